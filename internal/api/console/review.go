package console

import (
	"slices"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/review"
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
	Counts  []severityCount
	Rows    []findingRow
	Omitted int
}

func reviewPage(q *request) error {
	report, err := q.Review.Run(q.ctx(), q.call, q.caller, 0)
	if err != nil {
		return err
	}
	view := reviewView{Omitted: report.Omitted}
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
	switch f.Kind {
	case "user", "group", "role":
		if f.Kind == "role" && f.Policy == "trust" {
			return link("/role", "name", f.Name) + "#trust"
		}
		if f.Policy != "" {
			return link("/"+f.Kind+"/inline", "name", f.Name, "policy", f.Policy)
		}
		return link("/"+f.Kind, "name", f.Name)
	case "policy":
		return link("/policy", "arn", iamrules.PolicyARN(q.caller.View, f.Name))
	case "bucket":
		return link("/bucket", "name", f.Name) + "#policy"
	case "key":
		return q.keyLink(f.Name)
	case "share":
		return link("/shares", "of", "everyone", "from", f.Name)
	case "grant":
		return link("/grants", "q", f.Name)
	case "subject":
		return link("/person", "id", f.Name)
	}
	return ""
}
