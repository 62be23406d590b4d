package console

import (
	"slices"

	"github.com/keylease/keylease/internal/service/usage"
)

// rowsOnACard is how much of a list shows on the page of what it is about.
const rowsOnACard = 6

// activity is what a user, role, person, key or bucket is doing and has done. What the caller may not ask is left out.
type activity struct {
	Sessions *sessionsCard
	Use      *useCard
	// Audit links to a search of the trail.
	Audit string
}

type sessionsCard struct {
	sessionsView
	Problem *problem
	All     string
}

type useCard struct {
	useTable
	Problem *problem
	All     string
	// Suggests says that All has a suggested policy too.
	Suggests bool
}

// activityOf takes the subject's own page, and its name as a search of sessions or the trail takes it.
func (q *request) activityOf(subject usage.Subject, page, exactName string) (a activity) {
	isBucket := subject.Kind == usage.OfBucket
	if !isBucket && q.may("keylease:ListSessions", "*") {
		live, err := q.liveSessions(exactName)
		slices.SortFunc(live.Rows, func(a, b sessionRow) int { return b.Issued.Compare(a.Issued) })
		live.Rows = q.withRevoke(live.Rows[:min(len(live.Rows), rowsOnACard)], page)
		a.Sessions = &sessionsCard{live, q.withheld(err), link("/sessions", "who", exactName)}
	}
	if q.may(usage.UsedAction, "*") {
		table, err := q.used(subject)
		table.Rows = table.Rows[:min(len(table.Rows), rowsOnACard)]
		a.Use = &useCard{table, q.withheld(err), link("/use", "kind", string(subject.Kind), "name", subject.Name), !isBucket}
	}
	if q.may("keylease:SearchAudit", "*") {
		if a.Audit = link("/audit", "who", exactName, "since", "7d"); isBucket {
			a.Audit = link("/audit", "bucket", exactName, "since", "7d")
		}
	}
	return a
}
