package console

import (
	"cmp"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/state/audit"
)

type denialsView struct {
	*explain.DenialPage
	Filtered bool
	Pager    pager
}

func denialsPage(q *request) (err error) {
	filter := explain.Filter{Outcome: q.query("outcome"), Service: q.query("service"), Who: q.query("who"), Action: q.query("action"), Resource: q.query("resource")}
	if filter.Since, err = units.ParseDuration(cmp.Or(q.query("since"), "0")); err != nil {
		return apierr.Validation("Give a period with a unit, such as 15m or 24h.")
	}
	view := denialsView{Filtered: filter != explain.Filter{}}
	filter.After, filter.Limit = q.query("from"), pageSize
	if view.DenialPage, err = q.Explain.Denials(q.ctx(), q.call, q.caller, filter); err != nil {
		return err
	}
	view.Pager = q.pager("/denials", view.Next)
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
	view := explanationView{Request: found.Request, Omitted: found.OmittedFailures + len(found.Decisions) - len(shown), Simulate: simulationOf(found)}
	for _, decision := range shown {
		view.Decisions = append(view.Decisions, describeDecision(&decision, found.Policies[decision.Policy]))
	}
	return q.show("why", "/denials", "Request "+found.RequestID, view)
}

// simulationOf links to the same request in the simulator, if its caller is a user or a role.
func simulationOf(e *explain.Explanation) string {
	kind, name := "user", e.Origin.User
	switch parts := strings.Split(shortARN(e.Principal), "/"); {
	case e.Decisions[0].Action == "":
		return ""
	case parts[0] == "assumed-role":
		kind, name = "role", parts[1]
	case parts[0] != "user":
		return ""
	}
	return link("/simulator", "kind", kind, "who", name, "actions", e.Decisions[0].Action, "resource", e.Decisions[0].Resource)
}
