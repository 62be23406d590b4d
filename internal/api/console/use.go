package console

import (
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/suggest"
	"github.com/keylease/keylease/internal/service/usage"
)

type useRow struct {
	usage.Effect
	Caller who
}

type useTable struct {
	usage.Coverage
	Rows  []useRow
	Total int
	// NamesWho says that the rows may be of several callers.
	NamesWho bool
	Now      time.Time
}

func (q *request) useTable(effects []usage.Effect) useTable {
	table := useTable{Total: len(effects), NamesWho: true, Now: q.call.Time}
	for _, effect := range effects {
		table.Rows = append(table.Rows, useRow{effect, holderIs(effect.Who, effect.Role)})
	}
	return table
}

func (q *request) used(subject usage.Subject) (useTable, error) {
	report, err := q.Usage.Used(q.ctx(), q.call, q.caller, subject, 0)
	// Requests for data come first, since every look at these pages adds to the others.
	var data, others []usage.Effect
	for _, row := range report.Rows {
		if strings.HasPrefix(row.Action, "s3:") && !strings.HasSuffix(row.Action, "BucketPolicy") {
			data = append(data, usage.Effect{Row: row})
		} else {
			others = append(others, usage.Effect{Row: row})
		}
	}
	table := q.useTable(append(data, others...))
	table.Coverage, table.Total, table.NamesWho = report.Coverage, table.Total+report.Omitted, subject.Kind == usage.OfRole || subject.Kind == usage.OfBucket
	return table, err
}

type useView struct {
	usage.Subject
	useTable
	Pager pager
	Back  string
	// Suggestion is nil for a bucket, for what was never used, and for a caller who may not ask.
	Suggestion *suggestionView
}

type suggestionView struct {
	suggest.Suggestion
	Problem *problem
	Present presentPolicies
	// Adopt, if set, takes the suggestion as a new inline policy.
	Adopt string
}

func usePage(q *request) (err error) {
	view := useView{Subject: usage.Subject{Kind: usage.Kind(q.query("kind")), Name: q.http.URL.Query().Get("name")}}
	var section string
	isPerson := view.Kind == usage.OfUser && strings.Contains(view.Name, ":")
	switch {
	case isPerson:
		section, view.Back = "/people", link("/person", "id", view.Name)
	case view.Kind == usage.OfKey:
		section, view.Back = "/keys/all", q.keyLink(view.Name)
	case view.Kind == usage.OfUser || view.Kind == usage.OfRole || view.Kind == usage.OfBucket:
		section, view.Back = "/"+string(view.Kind)+"s", link("/"+string(view.Kind), "name", view.Name)
	default:
		return apierr.Validation("Open this page from a user, role, person, key or bucket.")
	}
	if view.useTable, err = q.used(view.Subject); err != nil {
		return err
	}
	view.Rows, view.Pager = pageOf(q, "/use", view.Rows)
	if view.Kind != usage.OfBucket && view.Total > 0 && q.may(suggest.Action, "*") {
		suggestion, err := q.Suggestions.Suggest(q.ctx(), q.call, q.caller, view.Subject, 0)
		view.Suggestion = &suggestionView{Suggestion: suggestion, Problem: q.withheld(err), Present: q.presentPolicies(view.Subject)}
		if !isPerson && view.Kind != usage.OfKey {
			view.Suggestion.Adopt = link("/"+string(view.Kind)+"/inline", "name", view.Name)
		}
	}
	return q.show("use", section, "Use of "+view.Name, view)
}
