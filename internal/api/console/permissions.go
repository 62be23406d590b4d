package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// whole is a page that holds all of a list that a quota keeps short.
var whole = iamops.Page{Size: iamops.MaxPageSize}

// holder is the pages and actions that users, groups and roles share.
type holder struct{ kind iamrules.Kind }

func (h holder) ref(q *request) iamrules.Ref { return h.kind.Named(q.query("name")) }

func (h holder) finish(q *request, err error, notice string) error {
	return q.finish(err, notice, "/"+h.kind.Noun(), "name", q.query("name"))
}

// holderView is a user, group or role with its policies.
type holderView struct {
	*directory.Entity
	Kind      entityKind
	ARN       string
	Attached  part[entityRow]
	Inline    part[string]
	Boundary  string
	Suggested []*directory.Policy
}

// Action returns the address of one of the holder's actions.
func (v holderView) Action(name string, pairs ...string) string {
	return link("/"+v.Kind.Noun+"/"+name, append(pairs, "name", v.Name)...)
}

func (h holder) view(q *request, e *directory.Entity, boundary string) holderView {
	view := holderView{Entity: e, Kind: entityKinds[h.kind], ARN: h.kind.ARN(q.caller.View, e.Path, e.Name), Boundary: boundary}
	attached, err := q.iam().ListAttachedPolicies(q.ctx(), h.ref(q), whole)
	var rows []entityRow
	for _, p := range attached.Items {
		rows = append(rows, q.policyRow(p))
	}
	view.Attached = partOf(q, rows, err)
	inline, err := q.iam().ListInlinePolicies(q.ctx(), h.ref(q), whole)
	view.Inline = partOf(q, inline.Items, err)
	view.Suggested = q.suggestedPolicies()
	return view
}

func (q *request) suggestedPolicies() []*directory.Policy {
	if !q.may("iam:ListPolicies", iamrules.Policy.ARN(q.caller.View, "/", "")) {
		return nil
	}
	suggested, _ := q.iam().ListPolicies(q.ctx(), iamops.PolicyFilter{}, iamops.Page{}) // the field works without suggestions
	return suggested.Items
}

// policyARN reads the policy that a form names. One that does not exist is refused after the decision.
func (q *request) policyARN() string {
	name, view := q.field("policy"), q.caller.View
	if name == "" {
		return ""
	}
	if p := view.Policy(name); p != nil {
		return view.PolicyARN(p)
	}
	return iamrules.Policy.ARN(view, "/", name)
}

func (h holder) attach(q *request) error {
	if q.policyARN() == "" {
		return apierr.Validation("Give the name of a policy to attach.")
	}
	return h.finish(q, q.iam().AttachPolicy(q.ctx(), h.ref(q), q.policyARN()), "saved")
}

func (h holder) detach(q *request) error {
	return h.finish(q, q.iam().DetachPolicy(q.ctx(), h.ref(q), q.policyARN()), "saved")
}

func (h holder) setBoundary(q *request) error {
	return h.finish(q, q.iam().SetBoundary(q.ctx(), h.ref(q), q.policyARN()), "saved")
}

type inlineView struct {
	Noun, Holder string
	// Name is empty for a new policy.
	Name, Document string
	Warnings       []policy.Warning
}

func (h holder) inlinePage(q *request) error {
	view := inlineView{Noun: h.kind.Noun(), Holder: q.query("name"), Name: q.query("policy"), Document: starterPolicy}
	if view.Name != "" && q.failure == nil {
		found, err := q.iam().GetInlinePolicy(q.ctx(), h.ref(q), view.Name)
		if err != nil {
			return err
		}
		view.Document = laidOut(found.Document.Text())
		view.Warnings = iamrules.Warnings(nil, view.Document, policy.Identity)
	}
	return q.show("inline", entityKinds[h.kind].Path, cmp.Or(view.Name, "New inline policy"), view)
}

func (h holder) putInline(q *request) error {
	name := q.query("policy")
	if name == "" {
		name = q.field("new_name")
		// IAM would replace the other policy without a word.
		if existing, err := q.iam().ListInlinePolicies(q.ctx(), h.ref(q), whole); err == nil &&
			slices.ContainsFunc(existing.Items, func(other string) bool { return strings.EqualFold(other, name) }) {
			return apierr.Validation("This %s already has an inline policy named %s; choose another name, or edit that one.", h.kind.Noun(), name)
		}
	}
	err := q.iam().PutInlinePolicy(q.ctx(), h.ref(q), name, q.document("document"))
	if len(q.call.Warnings) > 0 {
		return q.finish(err, "saved", "/"+h.kind.Noun()+"/inline", "name", q.query("name"), "policy", name)
	}
	return h.finish(q, err, "saved")
}

func (h holder) deleteInline(q *request) error {
	return h.finish(q, q.iam().DeleteInlinePolicy(q.ctx(), h.ref(q), q.query("policy")), "saved")
}
