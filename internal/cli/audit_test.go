package cli

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/state/audit"
)

func TestARequestThatFailedDoesNotReadAsASuccess(t *testing.T) {
	for want, event := range map[string]audit.Event{
		"allowed, failed with 503": {Status: 503},
		"allowed, cut short":       {Status: 200, CutShort: true},
		"allowed, NoSuchKey":       {Status: 404, StoreCode: "NoSuchKey"},
		"s3://data/in/":            {Resource: "arn:aws:s3:::data", Prefix: "in/"},
	} {
		event.Outcome = audit.Allowed
		if got := eventTable([]audit.Event{event}); !strings.Contains(got, want) {
			t.Errorf("want %q in\n%s", want, got)
		}
	}
}
