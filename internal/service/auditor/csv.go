package auditor

import (
	"encoding/csv"
	"io"
	"net"
	"regexp"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

var csvColumns = []string{
	"time", "request_id", "service", "operation", "action", "resource", "target", "version_id", "prefix",
	"principal", "access_key_id", "user", "provider", "subject", "origin_access_key_id", "source", "user_agent",
	"outcome", "code", "store_code", "policy", "reason", "status", "bytes_in", "bytes_out", "duration_us", "count", "cut_short", "running",
}

// WriteCSV writes a row for each event, in which no client's text can pass for a formula, a number or a date.
func WriteCSV(w io.Writer, events []audit.Event) error {
	rows := csv.NewWriter(w)
	_ = rows.Write(csvColumns) // Error reports any failure
	for i := range events {
		e := &events[i]
		row := []string{e.Time.Format(time.RFC3339Nano)}
		for _, text := range []string{
			e.RequestID, e.Service, e.Operation, e.Action, e.Resource, e.Target, e.VersionID, e.Prefix,
			e.Principal, e.AccessKeyID, e.Origin.User, e.Origin.Provider, e.Origin.Subject, e.Origin.AccessKeyID, e.Source, e.UserAgent,
			string(e.Outcome), e.Code, e.StoreCode, e.Policy, e.Reason,
		} {
			row = append(row, asText(text))
		}
		for _, number := range []int64{int64(e.Status), e.BytesIn, e.BytesOut, e.Microseconds, int64(max(e.Count, 1))} {
			row = append(row, strconv.FormatInt(number, 10))
		}
		_ = rows.Write(append(row, strconv.FormatBool(e.CutShort), strconv.FormatBool(e.Running)))
	}
	rows.Flush()
	return rows.Error()
}

var (
	// notText finds what begins with neither a letter nor a digit, and what looks like a number or a date.
	notText = regexp.MustCompile(`^[^\pL\pN]|^[\d.]+([eE][-+]?\d+)?$|^\d+([-/:]\d+)+$`)
	// innerFormula follows a sign at which some spreadsheets split cells, whatever the quotes say.
	innerFormula = regexp.MustCompile(`([;\t\r\n][ "]*)([-=+@])`)
)

// asText puts an apostrophe, a spreadsheet's mark of text, wherever a cell could be taken for something else.
func asText(text string) string {
	text = innerFormula.ReplaceAllString(text, "$1'$2")
	if notText.MatchString(text) && net.ParseIP(text) == nil {
		return "'" + text
	}
	return text
}
