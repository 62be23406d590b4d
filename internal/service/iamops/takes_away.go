package iamops

import (
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// These tell whether a change can only take access away, and so need not wait for the audit trail.
// Removing a policy is such a change only if it has no Deny. What is missing is refused after the decision.

func denies(document *directory.Document) bool {
	if document == nil {
		return false
	}
	p, err := document.Compiled(policy.Identity)
	return err != nil || p.HasDeny()
}

func onlyDenies(document *directory.Document) bool {
	if document == nil {
		return false
	}
	p, err := document.Compiled(policy.Identity)
	return err == nil && !p.HasAllow()
}

func (o *Operator) managedDocument(arn string) *directory.Document {
	if p := o.view.PolicyByARN(arn); p != nil {
		return p.Document()
	}
	return nil
}

func (o *Operator) permissions(holder iamrules.Ref) *directory.Permissions {
	resource, _ := o.service.Rules.Find(o.view, holder)
	return &resource.Permissions
}

func (o *Operator) inlineDenies(holder iamrules.Ref, name string) bool {
	held := o.permissions(holder)
	name, _ = iamrules.FindInline(held, name)
	return denies(held.Inline[name])
}

func (o *Operator) groupDenies(name string) bool {
	held := o.permissions(iamrules.Group.Named(name))
	return slices.ContainsFunc(slices.Collect(maps.Values(held.Inline)), denies) ||
		slices.ContainsFunc(held.Attached, func(name string) bool { return denies(o.view.Policy(name).Document()) })
}
