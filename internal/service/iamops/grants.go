package iamops

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// ListGrants returns the grants of the settings and of the directory.
func (o *Operator) ListGrants(ctx context.Context) ([]*directory.Grant, error) {
	if err := o.service.Decider.Decide(ctx, &authz.Request{Call: o.call, Principal: o.caller, Action: "keylease:ListGrants", Resource: "*"}); err != nil {
		return nil, err
	}
	return o.service.Rules.AllGrants(o.view), nil
}

// CountUses is iamrules.CountUses, with each grant as an attachment.
func (o *Operator) CountUses(policyName string) (attached, boundary int) {
	attached, boundary = iamrules.CountUses(o.view, policyName)
	return attached + len(o.service.Rules.GrantsOf(o.view, policyName)), boundary
}

// uses is iamrules.Uses, for grants too.
func (o *Operator) uses(policyName string, kind iamrules.Kind, start string) iter.Seq[iamrules.Use] {
	if kind != iamrules.Grant {
		return iamrules.Uses(o.view, policyName, kind, start)
	}
	var uses []iamrules.Use
	for _, grant := range o.service.Rules.GrantsOf(o.view, policyName) {
		if grant.Name() >= start {
			uses = append(uses, iamrules.Use{Kind: kind, Entity: &directory.Entity{Name: grant.Name(), Path: "/"}, Attached: true})
		}
	}
	// The settings and the directory may each have a grant of one name.
	return slices.Values(slices.CompactFunc(uses, func(a, b iamrules.Use) bool { return a.Name == b.Name }))
}

// authorizeName asks for the right to attach a policy whose name already has a meaning. To make one that a grant names is
// to attach it, and one that hides a built-in goes to whomever an access file next gives the built-in.
// No IAM group stands for those, so the right must hold for every group.
func (o *Operator) authorizeName(ctx context.Context, name, arn string) error {
	var grantees []string
	for _, grant := range o.service.Rules.GrantsOf(o.view, name) {
		grantees = append(grantees, grant.Name())
	}
	a := ask{action: "AttachGroupPolicy", arn: iamrules.Group.ARN(o.view, "/", "*"), policyARN: arn}
	switch taken := o.view.Policy(name); {
	case grantees != nil:
		a.target = "policy " + name + ", which is granted to " + strings.Join(grantees, ", ")
	case taken != nil && taken.IsLaterBuiltin():
		a.target = "policy " + name + ", which would hide the built-in one"
	default:
		return nil
	}
	_, err := o.authorize(ctx, a)
	return err
}
