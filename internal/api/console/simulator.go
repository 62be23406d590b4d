package console

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/simulate"
	"github.com/keylease/keylease/internal/state/audit"
)

// simulationView is the result for one action.
type simulationView struct {
	decisionView
	MissingKeys []string
}

func simulatorPage(q *request) error { return q.showSimulator(nil) }

func (q *request) showSimulator(results []simulationView) error {
	return q.show("simulator", "/simulator", "Simulator", results)
}

func runSimulation(q *request) error {
	in, err := q.readSimulation()
	if err != nil {
		return err
	}
	simulated, err := q.simulate(in)
	if err != nil {
		return err
	}
	var results []simulationView
	for _, action := range simulated.Actions {
		results = append(results, describeResult(action.Action, &action.Resources[0]))
	}
	return q.showSimulator(results)
}

func (q *request) readSimulation() (*simulate.Input, error) {
	in := &simulate.Input{Actions: strings.Fields(strings.ReplaceAll(q.field("actions"), ",", " "))}
	if len(in.Actions) == 0 || len(in.Actions) > decisionsShown {
		return nil, apierr.Validation("Give 1 to %d actions, such as s3:GetObject, with spaces between them.", decisionsShown)
	}
	if resource := q.field("resource"); resource != "" {
		if rest, isURL := strings.CutPrefix(resource, "s3://"); isURL {
			resource = "arn:aws:s3:::" + rest
		}
		in.Resources = []string{resource}
	}
	if q.field("document") != "" {
		in.Policies = []string{q.document("document")}
	}
	var err error
	in.Context, err = parseContext(q.document("context"))
	return in, err
}

// parseContext reads KEY=VALUE lines. A key on several lines is a list.
func parseContext(text string) (policy.Map, error) {
	lists := map[string][]string{}
	for i, entry := range strings.Split(text, "\n") {
		key, value, found := strings.Cut(entry, "=")
		if key = strings.ToLower(strings.TrimSpace(key)); found && key != "" {
			lists[key] = append(lists[key], strings.TrimSpace(value))
		} else if strings.TrimSpace(entry) != "" {
			return nil, apierr.Validation("Line %d of the condition keys is not KEY=VALUE, as in aws:SourceIp=192.0.2.7.", i+1)
		}
	}
	context := policy.Map{}
	for key, values := range lists {
		if context[key] = policy.List(values); len(values) == 1 {
			context[key] = policy.One(values[0])
		}
	}
	return context, nil
}

func (q *request) simulate(in *simulate.Input) (*simulate.Page, error) {
	name := q.field("who")
	if name == "" && in.Policies != nil {
		return q.Simulator.Custom(q.ctx(), q.call, q.caller, in)
	}
	if q.field("kind") == "subject" {
		return q.Simulator.Principal(q.ctx(), q.call, q.caller, q.caller.View.SubjectARN(name), in)
	}
	i := slices.IndexFunc(iamrules.HolderKinds, func(kind iamrules.Kind) bool { return kind.Noun() == q.field("kind") })
	if i < 0 || name == "" {
		return nil, apierr.Validation("Name a user, group, role or person, or give a draft policy to try alone.")
	}
	// The ARN has a path, which only a caller who is allowed may learn.
	source, err := q.iam().Read(q.ctx(), "SimulatePrincipalPolicy", iamrules.HolderKinds[i].Named(name))
	if err != nil {
		return nil, err
	}
	return q.Simulator.Principal(q.ctx(), q.call, q.caller, source.ARN, in)
}

func describeResult(action string, result *simulate.Result) simulationView {
	d := &explain.Decision{
		Action: action, Resource: result.Resource, Outcome: audit.Denied, Layer: string(result.Layer), Explicit: result.Explicit,
		Policy: result.Policy.Name, Reason: result.Reason,
	}
	document := ""
	if s := result.Statement; s != nil {
		d.Statement, document = &explain.Statement{Statement: audit.Statement{Number: s.Index + 1, Sid: s.Sid}}, result.Policy.Policy.Document()
	}
	switch {
	case result.Allowed:
		d.Outcome, d.Verdict = audit.Allowed, "Allowed by "+d.Citation()+"."
	case result.Explicit:
		d.Verdict = "Denied by an explicit Deny in " + d.Citation() + "."
	default:
		d.Verdict = "Denied because no " + d.Layer + " allows " + action + "."
	}
	return simulationView{describeDecision(d, document), result.MissingKeys}
}
