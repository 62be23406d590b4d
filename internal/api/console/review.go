package console

import (
	"cmp"
	"slices"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/review"
	"github.com/keylease/keylease/internal/service/usage"
)

type findingRow struct {
	review.Finding
	// Link is the page on which it is mended, if there is one.
	Link string
}

type severityCount struct {
	review.Severity
	Count int
}

type reviewView struct {
	Counts    []severityCount
	Rows      []findingRow
	Omitted   int
	UnusedFor string
	Use       usage.Coverage
}

func reviewPage(q *request) error {
	view := reviewView{UnusedFor: cmp.Or(q.query("unused"), units.FormatDuration(review.DefaultUnusedFor))}
	unusedFor, err := units.ParseDuration(cmp.Or(q.query("unused"), "0"))
	if err != nil {
		return apierr.Validation("Give a period with a unit, such as 30d.")
	}
	report, err := q.Review.Run(q.ctx(), q.call, q.caller, unusedFor)
	if err != nil {
		return err
	}
	view.Omitted, view.Use = report.Omitted, report.Use
	for severity := range review.Info + 1 {
		view.Counts = append(view.Counts, severityCount{Severity: severity})
	}
	for _, finding := range report.Findings {
		view.Counts[finding.Severity].Count++
		if slices.Contains([]string{"", finding.Severity.String()}, q.query("severity")) {
			view.Rows = append(view.Rows, findingRow{finding, q.whereToMend(finding)})
		}
	}
	return q.show("review", "/review", "Review", view)
}

func (q *request) whereToMend(f review.Finding) string {
	switch {
	case f.Kind == "bucket":
		return link("/bucket", "name", f.Name) + "#policy"
	case f.Kind == "role" && f.Policy == "trust":
		return link("/role", "name", f.Name) + "#trust"
	case f.Policy != "" && slices.Contains([]string{"user", "group", "role"}, f.Kind):
		return link("/"+f.Kind+"/inline", "name", f.Name, "policy", f.Policy)
	}
	return q.pageAbout(f.Kind, f.Name)
}
