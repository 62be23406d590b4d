package console

import (
	"cmp"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/share"
	"github.com/keylease/keylease/internal/state/audit"
)

type denialsView struct {
	explain.Dropped
	Rows     []*denialRow
	Filtered bool
	Pager    pager
}

// denialRow is the newest of the requests that failed alike: by one caller, with one action, in one folder.
type denialRow struct {
	explain.Denial
	Who   who
	Cause string
	// Link names the share link by which a stranger asked. Who is then its maker.
	Link  string
	Count int64
	// Oldest is the time of the first of them, and Each links to a list of them.
	Oldest time.Time
	Each   string
}

func newDenialRow(d explain.Denial) *denialRow {
	row := &denialRow{Denial: d, Who: whoIs(d.Principal, d.Origin), Cause: d.Code}
	if d.Service == authz.S3 && strings.HasPrefix(d.Target, share.Target("")) {
		row.Link = d.Target
	}
	switch {
	case d.Explicit:
		row.Cause = "explicit Deny"
	case d.Layer == string(authz.RuleLayer):
		row.Cause = d.Reason
	case d.Layer != "":
		row.Cause = "no " + d.Layer + " allows it"
	case d.Principal == "" && d.Code == "AccessDenied" && d.Origin != (audit.Origin{Provider: d.Origin.Provider}):
		row.Cause = "the session was revoked"
	}
	return row
}

func (q *request) groupDenials(denials []explain.Denial) (rows []*denialRow) {
	type likeness struct {
		who                                         who
		claimedKey, source, action, in, cause, link string
	}
	groups := map[likeness]*denialRow{}
	for _, d := range denials {
		row, action := newDenialRow(d), cmp.Or(d.Action, d.Operation)
		folder := d.Resource[:strings.LastIndex(d.Resource, "/")+1]
		alike := likeness{row.Who, d.KeyOwner, d.Source, action, cmp.Or(folder, d.Resource), row.Cause, row.Link}
		if groups[alike] == nil || q.query("each") != "" {
			row.Each = link("/denials", "each", "1", "action", action, "resource", alike.in, "since", q.query("since"),
				"who", cmp.Or(d.Origin.User, d.Principal, d.AccessKeyID, d.Source))
			groups[alike], rows = row, append(rows, row)
		}
		groups[alike].Count++
		groups[alike].Oldest = d.Time
	}
	return rows
}

func denialsPage(q *request) (err error) {
	filter := explain.Filter{Outcome: q.query("outcome"), Service: q.query("service"), Who: q.query("who"), Action: q.query("action"), Resource: q.query("resource")}
	if filter.Since, err = units.ParseDuration(cmp.Or(q.query("since"), "0")); err != nil {
		return apierr.Validation("Give a period with a unit, such as 15m or 24h.")
	}
	view := denialsView{Filtered: filter != explain.Filter{}}
	// Many are read, so that one job's retries do not push everyone else off the page.
	if filter.After, filter.Limit = q.query("from"), explain.MaxPageSize; q.query("each") != "" {
		filter.Limit = pageSize
	}
	page, err := q.Explain.Denials(q.ctx(), q.call, q.caller, filter)
	if err != nil {
		return err
	}
	view.Dropped, view.Rows, view.Pager = page.Dropped, q.groupDenials(page.Denials), q.pager("/denials", page.Next)
	return q.show("denials", "/denials", "Denials", view)
}

// decisionView is a verdict with the policy behind it.
type decisionView struct {
	Action, Resource  string
	Outcome           audit.Outcome
	Verdict, NextStep string
	// Nearest says that the statement did not decide, but came nearest to allowing; Reason says how near.
	Nearest bool
	Reason  string
	Policy  string
	// PolicyLink is set for a managed policy.
	PolicyLink string
	Statement  int
	Lines      []line
}

func describeDecision(d *explain.Decision, document string) decisionView {
	view := decisionView{
		Action: d.Action, Resource: d.Resource, Outcome: d.Outcome, Verdict: d.Verdict, NextStep: d.NextStep,
		Nearest: d.Outcome == audit.Denied && !d.Explicit, Reason: d.Reason, Policy: d.Policy,
	}
	if d.Statement != nil && document != "" {
		view.Statement, view.Lines = d.Statement.Number, listing(document, d.Statement.Number)
	}
	if strings.HasPrefix(d.Policy, "arn:") {
		view.PolicyLink = link("/policy", "arn", d.Policy)
	}
	return view
}

type explanationView struct {
	explain.Request
	Who       who
	Decisions []decisionView
	// Omitted counts the further decisions of a request that had many.
	Omitted  int
	Simulate string
}

const decisionsShown = 10

func explanationPage(q *request) error {
	found, err := q.Explain.Explain(q.ctx(), q.call, q.caller, q.query("id"))
	if err != nil {
		return err
	}
	shown := found.Decisions[:min(len(found.Decisions), decisionsShown)]
	view := explanationView{Request: found.Request, Who: whoIs(found.Principal, found.Origin), Omitted: found.OmittedFailures + len(found.Decisions) - len(shown), Simulate: simulationOf(found)}
	for _, decision := range shown {
		view.Decisions = append(view.Decisions, describeDecision(&decision, found.Policies[decision.Policy]))
	}
	return q.show("why", "/denials", "Request "+found.RequestID, view)
}

// simulationOf links to the same request in the simulator, if its caller is a user, a role or a person.
func simulationOf(e *explain.Explanation) string {
	kind, name := "user", e.Origin.User
	switch parts := strings.Split(shortARN(e.Principal), "/"); {
	case e.Decisions[0].Action == "":
		return ""
	case parts[0] == "assumed-role":
		kind, name = "role", parts[1]
	case e.Principal != "" && e.Origin.Subject != "":
		kind, name = "subject", e.Origin.Provider+":"+e.Origin.Subject
	case parts[0] != "user":
		return ""
	}
	return link("/simulator", "kind", kind, "who", name, "actions", e.Decisions[0].Action, "resource", e.Decisions[0].Resource)
}
