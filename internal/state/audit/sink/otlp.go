package sink

import (
	"bytes"
	"strings"
	"time"

	collector "go.opentelemetry.io/proto/slim/otlp/collector/logs/v1"
	common "go.opentelemetry.io/proto/slim/otlp/common/v1"
	logs "go.opentelemetry.io/proto/slim/otlp/logs/v1"
	resource "go.opentelemetry.io/proto/slim/otlp/resource/v1"
	"google.golang.org/protobuf/proto"

	"github.com/keylease/keylease/internal/state/audit"
)

// OTLP is OpenTelemetry's logs over HTTP, in protobuf. A record's body is the event's line.
func OTLP(node, version string) Format {
	source := &resource.Resource{Attributes: attributes("service.name", "keylease", "service.version", version, "service.instance.id", node)}
	encode := func(events []audit.Event, lines []byte) ([]byte, error) {
		scope := &logs.ScopeLogs{Scope: &common.InstrumentationScope{Name: "keylease.audit"}}
		now := time.Now()
		for i := range events {
			var line []byte
			line, lines, _ = bytes.Cut(lines, []byte("\n"))
			scope.LogRecords = append(scope.LogRecords, record(&events[i], string(line), now))
		}
		return proto.Marshal(&collector.ExportLogsServiceRequest{ResourceLogs: []*logs.ResourceLogs{{Resource: source, ScopeLogs: []*logs.ScopeLogs{scope}}}})
	}
	return Format{contentType: "application/x-protobuf", encode: encode, rejected: rejectedRecords}
}

func record(event *audit.Event, line string, observed time.Time) *logs.LogRecord {
	severity, severityText := logs.SeverityNumber_SEVERITY_NUMBER_WARN, "WARN"
	if event.Outcome == audit.Allowed {
		severity, severityText = logs.SeverityNumber_SEVERITY_NUMBER_INFO, "INFO"
	}
	return &logs.LogRecord{
		TimeUnixNano: uint64(event.Time.UnixNano()), ObservedTimeUnixNano: uint64(observed.UnixNano()), //nolint:gosec // after 1970
		SeverityNumber: severity, SeverityText: severityText, Body: text(line),
		Attributes: attributes(
			"client.address", event.Source, "keylease.request_id", event.RequestID, "keylease.principal", event.Principal,
			"keylease.action", event.Action, "keylease.resource", event.Resource, "keylease.outcome", string(event.Outcome),
		),
	}
}

// attributes takes keys and values in turn, and leaves out the empty.
func attributes(pairs ...string) (list []*common.KeyValue) {
	for ; len(pairs) > 0; pairs = pairs[2:] {
		if pairs[1] != "" {
			list = append(list, &common.KeyValue{Key: pairs[0], Value: text(pairs[1])})
		}
	}
	return list
}

// text mends bad UTF-8, with which one client could otherwise have a whole batch refused.
func text(value string) *common.AnyValue {
	return &common.AnyValue{Value: &common.AnyValue_StringValue{StringValue: strings.ToValidUTF8(value, "\uFFFD")}}
}

func rejectedRecords(answer []byte) uint64 {
	var response collector.ExportLogsServiceResponse
	if proto.Unmarshal(answer, &response) != nil {
		return 0
	}
	return uint64(max(response.GetPartialSuccess().GetRejectedLogRecords(), 0))
}
