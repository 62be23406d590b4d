package iamops

import (
	"context"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// onHolder asks for an action whose name has the holder's kind in the middle, such as PutRolePolicy.
func onHolder(verb string, holder iamrules.Ref, object, target string) ask {
	return ask{action: verb + string(holder.Kind) + object, on: holder, target: target}
}

// InlinePolicy is a policy that belongs to one user, group or role.
type InlinePolicy struct {
	HolderName, Name string
	Document         *directory.Document
}

// PutInlinePolicy adds or replaces a policy of a user, group or role.
func (o *Operator) PutInlinePolicy(ctx context.Context, holder iamrules.Ref, name, text string) error {
	a := onHolder("Put", holder, "Policy", name)
	a.takesAway = func() bool {
		document, _ := iamrules.ParseDocument(text, policy.Identity)
		return onlyDenies(document) && !o.inlineDenies(holder, name)
	}
	return o.changeWithDocument(ctx, a, text, policy.Identity,
		func(tx *directory.Tx, document *directory.Document) error {
			return iamrules.PutInline(tx, holder, name, document)
		})
}

// GetInlinePolicy returns a policy of a user, group or role.
func (o *Operator) GetInlinePolicy(ctx context.Context, holder iamrules.Ref, name string) (InlinePolicy, error) {
	resource, err := o.authorize(ctx, onHolder("Get", holder, "Policy", name))
	if err != nil {
		return InlinePolicy{}, err
	}
	name, err = iamrules.FindInline(&resource.Permissions, name)
	return InlinePolicy{HolderName: resource.Name, Name: name, Document: resource.Permissions.Inline[name]}, err
}

// ListInlinePolicies lists the names of a holder's inline policies.
func (o *Operator) ListInlinePolicies(ctx context.Context, holder iamrules.Ref, page Page) (Listing[string], error) {
	resource, err := o.authorize(ctx, onHolder("List", holder, "Policies", ""))
	return collectFew(page, iamrules.InlineNames(resource.Permissions.Inline), func(name string) string { return name }, nil), err
}

// DeleteInlinePolicy removes a policy of a user, group or role.
func (o *Operator) DeleteInlinePolicy(ctx context.Context, holder iamrules.Ref, name string) error {
	a := onHolder("Delete", holder, "Policy", name)
	a.takesAway = func() bool { return !o.inlineDenies(holder, name) }
	return o.change(ctx, a, func(tx *directory.Tx) error { return iamrules.DeleteInline(tx, holder, name) })
}

// AttachPolicy attaches a managed or built-in policy.
func (o *Operator) AttachPolicy(ctx context.Context, holder iamrules.Ref, policyARN string) error {
	a := onHolder("Attach", holder, "Policy", policyARN)
	a.policyARN, a.takesAway = policyARN, func() bool { return onlyDenies(o.managedDocument(policyARN)) }
	return o.change(ctx, a, func(tx *directory.Tx) error { return iamrules.Attach(tx, holder, policyARN) })
}

// DetachPolicy reverses AttachPolicy.
func (o *Operator) DetachPolicy(ctx context.Context, holder iamrules.Ref, policyARN string) error {
	a := onHolder("Detach", holder, "Policy", policyARN)
	a.policyARN, a.takesAway = policyARN, func() bool { return !denies(o.managedDocument(policyARN)) }
	return o.change(ctx, a, func(tx *directory.Tx) error { return iamrules.Detach(tx, holder, policyARN) })
}

// ListAttachedPolicies lists a holder's managed and built-in policies.
func (o *Operator) ListAttachedPolicies(ctx context.Context, holder iamrules.Ref, page Page) (Listing[*directory.Policy], error) {
	resource, err := o.authorize(ctx, onHolder("ListAttached", holder, "Policies", ""))
	var attached []*directory.Policy
	for _, name := range resource.Permissions.Attached {
		attached = append(attached, o.view.Policy(name))
	}
	return collectFew(page, attached, policyName, func(p *directory.Policy) bool { return page.covers(p.Path) }), err
}

// SetBoundary sets the permissions boundary of a user or role. An empty ARN removes it.
func (o *Operator) SetBoundary(ctx context.Context, holder iamrules.Ref, policyARN string) error {
	verb := "Put"
	if policyARN == "" {
		verb = "Delete"
	}
	a := onHolder(verb, holder, "PermissionsBoundary", policyARN)
	a.boundaryARN, a.takesAway = policyARN, func() bool { return policyARN != "" && o.permissions(holder).Boundary == "" }
	return o.change(ctx, a, func(tx *directory.Tx) error { return iamrules.SetBoundary(tx, holder, policyARN) })
}
