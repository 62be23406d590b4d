package iamops

import (
	"context"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// Version is one version of a managed policy.
type Version struct {
	directory.PolicyVersion
	Default bool
}

// PolicyFilter narrows ListPolicies. The zero value lists all.
type PolicyFilter struct {
	OnlyBuiltin, OnlyStored bool
	// Attached and Boundary keep the policies that are used in that way; both keep those used in either.
	Attached, Boundary bool
}

// UseFilter narrows ListEntitiesForPolicy. The zero value lists all.
type UseFilter struct {
	Kind                       iamrules.Kind
	OnlyAttached, OnlyBoundary bool
}

func policyName(p *directory.Policy) string { return p.Name }

// CreatePolicy makes a managed policy whose first version is text.
func (o *Operator) CreatePolicy(ctx context.Context, draft Draft, description, text string) (*directory.Policy, error) {
	p, a := &directory.Policy{Description: description}, draft.ask(o.view, "CreatePolicy", iamrules.Policy)
	if err := o.authorizeName(ctx, draft.Name, a.arn); err != nil {
		return nil, err
	}
	return p, o.changeWithDocument(ctx, a, text, policy.Identity, func(tx *directory.Tx, document *directory.Document) error {
		p.Entity = draft.entity(tx, directory.PolicyIDPrefix)
		iamrules.ReplaceDocument(p, document, tx.Now)
		return iamrules.SavePolicy(tx, p)
	})
}

// GetPolicy returns a managed or built-in policy. Showing its text takes GetPolicyVersion.
func (o *Operator) GetPolicy(ctx context.Context, arn string) (*directory.Policy, error) {
	return o.readPolicy(ctx, "GetPolicy", arn)
}

func (o *Operator) readPolicy(ctx context.Context, action, arn string) (*directory.Policy, error) {
	if _, err := o.Read(ctx, action, iamrules.Policy.Named(arn)); err != nil {
		return nil, err
	}
	return o.view.PolicyByARN(arn), nil
}

// ListPolicies lists built-in and managed policies together, by name.
func (o *Operator) ListPolicies(ctx context.Context, filter PolicyFilter, page Page) (Listing[*directory.Policy], error) {
	if err := o.authorizeListing(ctx, "ListPolicies", iamrules.Policy); err != nil {
		return Listing[*directory.Policy]{}, err
	}
	return collect(page, o.policiesFrom(page.Marker), policyName, func(p *directory.Policy) bool {
		if !page.covers(p.Path) || filter.OnlyBuiltin && !p.Builtin || filter.OnlyStored && p.Builtin {
			return false
		}
		if !filter.Attached && !filter.Boundary {
			return true
		}
		attached, boundary := o.CountUses(p.Name)
		return filter.Attached && attached > 0 || filter.Boundary && boundary > 0
	}), nil
}

// policiesFrom merges the built-in policies into the stored ones.
func (o *Operator) policiesFrom(start string) iter.Seq[*directory.Policy] {
	return func(yield func(*directory.Policy) bool) {
		visible := func(p *directory.Policy) bool { return o.view.Policy(p.Name) == p }
		builtins := collectFew(Page{Marker: start}, directory.BuiltinPolicies(), policyName, visible).Items
		for stored := range directory.Policies.From(o.view, start) {
			for ; len(builtins) > 0 && strings.ToLower(builtins[0].Name) < strings.ToLower(stored.Name); builtins = builtins[1:] {
				if !yield(builtins[0]) {
					return
				}
			}
			if !yield(stored) {
				return
			}
		}
		slices.Values(builtins)(yield)
	}
}

// ListEntitiesForPolicy lists the users, then groups, roles and grants that have a policy. To a filter, a grant is a group.
func (o *Operator) ListEntitiesForPolicy(ctx context.Context, arn string, filter UseFilter, page Page) (Listing[iamrules.Use], error) {
	p, err := o.readPolicy(ctx, "ListEntitiesForPolicy", arn)
	if err != nil {
		return Listing[iamrules.Use]{}, err
	}
	firstKind, start, _ := strings.Cut(page.Marker, "/")
	uses := func(yield func(iamrules.Use) bool) {
		kinds := append(slices.Clip(iamrules.HolderKinds), iamrules.Grant)
		for _, kind := range kinds[max(0, slices.Index(kinds, iamrules.Kind(firstKind))):] {
			if filter.Kind == "" || filter.Kind == kind.InIAM() {
				for use := range o.uses(p.Name, kind, start) {
					if !yield(use) {
						return
					}
				}
			}
			start = ""
		}
	}
	return collect(page, uses, func(use iamrules.Use) string { return string(use.Kind) + "/" + use.Name }, func(use iamrules.Use) bool {
		return page.covers(use.Path) && (use.Attached || !filter.OnlyAttached) && (use.Boundary || !filter.OnlyBoundary)
	}), nil
}

// DeletePolicy deletes a policy that nobody uses and that has only its default version.
func (o *Operator) DeletePolicy(ctx context.Context, arn string) error {
	return o.change(ctx, ask{action: "DeletePolicy", on: iamrules.Policy.Named(arn)}, func(tx *directory.Tx) error { return o.service.Rules.DeletePolicy(tx, arn) })
}

// CreatePolicyVersion adds a version, and puts it in force if asked to.
func (o *Operator) CreatePolicyVersion(ctx context.Context, arn, text string, makeDefault bool) (made Version, err error) {
	a := ask{action: "CreatePolicyVersion", on: iamrules.Policy.Named(arn)}
	err = o.changeWithDocument(ctx, a, text, policy.Identity, func(tx *directory.Tx, document *directory.Document) error {
		return iamrules.EditPolicy(tx, arn, func(p *directory.Policy) error {
			number := iamrules.AddVersion(p, document, tx.Now)
			if made = (Version{*p.Version(number), makeDefault}); makeDefault {
				p.DefaultVersion = number
			}
			return nil
		})
	})
	return made, err
}

// GetPolicyVersion returns one version, with its text.
func (o *Operator) GetPolicyVersion(ctx context.Context, arn string, number int) (Version, error) {
	p, err := o.readPolicy(ctx, "GetPolicyVersion", arn)
	if err != nil {
		return Version{}, err
	}
	version, err := iamrules.FindVersion(p, number)
	if err != nil {
		return Version{}, err
	}
	return Version{*version, number == p.DefaultVersion}, nil
}

// ListPolicyVersions lists a policy's versions, newest first.
func (o *Operator) ListPolicyVersions(ctx context.Context, arn string, page Page) (Listing[Version], error) {
	p, err := o.readPolicy(ctx, "ListPolicyVersions", arn)
	if err != nil {
		return Listing[Version]{}, err
	}
	var versions []Version
	for _, version := range p.Versions {
		versions = append(versions, Version{version, version.Number == p.DefaultVersion})
	}
	newestFirst := func(v Version) string { return fmt.Sprintf("%010d", math.MaxInt32-v.Number) }
	return collectFew(page, versions, newestFirst, nil), nil
}

// SetDefaultPolicyVersion puts a version in force.
func (o *Operator) SetDefaultPolicyVersion(ctx context.Context, arn string, number int) error {
	return o.changeVersion(ctx, "SetDefaultPolicyVersion", arn, number, func(p *directory.Policy, number int) error {
		_, err := iamrules.FindVersion(p, number)
		p.DefaultVersion = number
		return err
	})
}

// DeletePolicyVersion removes a version that is not in force.
func (o *Operator) DeletePolicyVersion(ctx context.Context, arn string, number int) error {
	return o.changeVersion(ctx, "DeletePolicyVersion", arn, number, iamrules.DeleteVersion)
}

func (o *Operator) changeVersion(ctx context.Context, action, arn string, number int, change func(*directory.Policy, int) error) error {
	return o.change(ctx, ask{action: action, on: iamrules.Policy.Named(arn), target: fmt.Sprintf("v%d", number)}, func(tx *directory.Tx) error {
		return iamrules.EditPolicy(tx, arn, func(p *directory.Policy) error { return change(p, number) })
	})
}
