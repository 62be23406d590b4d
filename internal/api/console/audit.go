package console

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/state/audit"
)

type eventRow struct {
	audit.Event
	Who who
}

type auditView struct {
	Rows []eventRow
	// Gaps say what the search could not see.
	Gaps  []string
	Pager pager
	// CSV and JSON export all pages.
	CSV, JSON string
}

func (q *request) searchAudit(until string, limit int) (_ *auditor.Found, err error) {
	// An object's name may begin or end with a space.
	query := auditor.Query{Who: q.query("who"), Action: q.query("action"), Bucket: q.query("bucket"), Key: q.http.URL.Query().Get("key"), Limit: limit}
	if query.Since, err = auditor.ParseTime(cmp.Or(q.query("since"), "24h"), q.call.Time); err != nil {
		return nil, apierr.Validation("For the start, we %s.", err)
	}
	if query.Until, err = auditor.ParseTime(until, q.call.Time); err != nil {
		return nil, apierr.Validation("For the end, we %s.", err)
	}
	return q.Auditor.Search(q.ctx(), q.call, q.caller, query, nil)
}

func auditPage(q *request) error {
	found, err := q.searchAudit(cmp.Or(q.query("from"), q.query("until")), pageSize)
	if apierr.HasCode(err, "ValidationError") {
		q.refuse(err)
		q.failure = err
		return q.show("audit", "/audit", "Audit", nil)
	} else if err != nil {
		return err
	}
	events, next := found.Events, ""
	if found.More && len(events) > 0 {
		// The next page ends at the oldest time here, so that time's events are left to it, unless they fill this one.
		oldest := events[0].Time
		if later := slices.IndexFunc(events, func(e audit.Event) bool { return e.Time.After(oldest) }); later > 0 {
			events = events[later:]
		} else {
			oldest, found.Gaps = oldest.Add(-time.Nanosecond), append(found.Gaps, "More events may have this very time than a page holds; an export has them all.")
		}
		next = oldest.UTC().Format(time.RFC3339Nano)
	}
	export := func(format string) string {
		query := q.http.URL.Query()
		query.Set("format", format)
		return "/audit/export?" + query.Encode()
	}
	view := &auditView{Gaps: found.Gaps, Pager: q.pager("/audit", next), CSV: export("csv"), JSON: export("jsonl")}
	for _, event := range slices.Backward(events) {
		view.Rows = append(view.Rows, eventRow{event, whoIs(event.Principal, event.Origin)})
	}
	return q.show("audit", "/audit", "Audit", view)
}

func exportAudit(q *request) error {
	found, err := q.searchAudit(q.query("until"), auditor.MaxEvents)
	if err != nil {
		return err
	}
	// A file has no place to say what it lacks, but its name.
	if found.More {
		return apierr.New(http.StatusBadRequest, "TooManyEvents", "More than %s events match, so nothing was exported; shorten the period, or add a filter.", number(auditor.MaxEvents))
	}
	name := "audit-" + q.call.Time.UTC().Format("20060102-150405")
	if len(found.Gaps) > 0 {
		name += "-incomplete"
	}
	attach := func(extension, contentType string) {
		q.w.Header().Set("Content-Type", contentType)
		q.w.Header().Set("Content-Disposition", `attachment; filename="`+name+extension+`"`)
		connlimit.Expose(q.ctx())
	}
	// A client that has gone needs no answer.
	if q.query("format") == "jsonl" {
		attach(".jsonl", "application/jsonl")
		for i := 0; i < len(found.Events) && err == nil; i++ {
			err = json.NewEncoder(q.w).Encode(&found.Events[i])
		}
		return nil
	}
	attach(".csv", "text/csv; charset=utf-8")
	_ = auditor.WriteCSV(q.w, found.Events)
	return nil
}
