package iamops

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// The kinds of managed policy, as GetAccountAuthorizationDetails names them.
const (
	LocalPolicy   iamrules.Kind = "LocalManagedPolicy"
	BuiltinPolicy iamrules.Kind = "AWSManagedPolicy"
)

// maxDetailBytes ends a page early once its policies are this long.
const maxDetailBytes = 4 << 20

// Detail is one user, group, role or policy.
type Detail struct {
	User   *directory.User
	Group  *directory.Group
	Role   *directory.Role
	Policy *directory.Policy

	kind      iamrules.Kind
	name      string
	documents []*directory.Document
}

// ReadAccount decides an action, such as "GetAccountSummary", that concerns no one resource.
func (o *Operator) ReadAccount(ctx context.Context, action string) error {
	_, err := o.authorize(ctx, ask{action: action, arn: "*"})
	return err
}

// GetAccountAuthorizationDetails lists the users, then groups, roles, stored policies and built-in ones in use.
// Without kinds, it lists all.
func (o *Operator) GetAccountAuthorizationDetails(ctx context.Context, kinds []iamrules.Kind, page Page) (Listing[Detail], error) {
	if err := o.ReadAccount(ctx, "GetAccountAuthorizationDetails"); err != nil {
		return Listing[Detail]{}, err
	}
	order := []iamrules.Kind{iamrules.User, iamrules.Group, iamrules.Role, LocalPolicy, BuiltinPolicy}
	firstKind, start, _ := strings.Cut(page.Marker, "/")
	first := slices.Index(order, iamrules.Kind(firstKind))
	if first < 0 && page.Marker != "" {
		return Listing[Detail]{}, apierr.Validation("The Marker is not from this listing; send the one that its last page had.")
	}
	details := func(yield func(Detail) bool) {
		for _, kind := range order[max(first, 0):] {
			if len(kinds) == 0 || slices.Contains(kinds, kind) {
				for detail := range o.detailsOf(kind, start) {
					if !yield(detail) {
						return
					}
				}
			}
			start = ""
		}
	}
	marker := func(d Detail) string { return string(d.kind) + "/" + d.name }
	listing, size := collect(page, details, marker, nil), 0
	for i, detail := range listing.Items {
		if size > maxDetailBytes {
			return Listing[Detail]{listing.Items[:i], marker(detail)}, nil
		}
		for _, document := range detail.documents {
			size += len(document.Text())
		}
	}
	return listing, nil
}

func (o *Operator) detailsOf(kind iamrules.Kind, start string) iter.Seq[Detail] {
	return func(yield func(Detail) bool) {
		give := func(d Detail, name string, inline map[string]*directory.Document) bool {
			d.kind, d.name = kind, name
			for _, document := range inline {
				d.documents = append(d.documents, document)
			}
			return yield(d)
		}
		switch kind {
		case iamrules.User:
			directory.Users.From(o.view, start)(func(u *directory.User) bool { return give(Detail{User: u}, u.Name, u.Inline) })
		case iamrules.Group:
			directory.Groups.From(o.view, start)(func(g *directory.Group) bool { return give(Detail{Group: g}, g.Name, g.Inline) })
		case iamrules.Role:
			directory.Roles.From(o.view, start)(func(r *directory.Role) bool {
				return give(Detail{Role: r, documents: []*directory.Document{r.Trust}}, r.Name, r.Inline)
			})
		default:
			o.policiesFrom(start)(func(p *directory.Policy) bool {
				if p.Builtin != (kind == BuiltinPolicy) || p.Builtin && !o.isUsed(p) {
					return true
				}
				d := Detail{Policy: p}
				for _, version := range p.Versions {
					d.documents = append(d.documents, version.Document)
				}
				return give(d, p.Name, nil)
			})
		}
	}
}

func (o *Operator) isUsed(p *directory.Policy) bool {
	attached, boundary := o.CountUses(p.Name)
	return attached+boundary > 0
}

// Count is one entry of an account's summary, under AWS's name for it.
type Count struct {
	Name  string
	Value int
}

// GetAccountSummary counts what the account has. There is no root user, so all that concerns one is 0.
func (o *Operator) GetAccountSummary(ctx context.Context) ([]Count, error) {
	if err := o.ReadAccount(ctx, "GetAccountSummary"); err != nil {
		return nil, err
	}
	var devicesInUse, policiesInUse int
	for device := range directory.MFADevices.All(o.view) {
		if device.UserID != "" {
			devicesInUse++
		}
	}
	for p := range o.policiesFrom("") {
		if o.isUsed(p) {
			policiesInUse++
		}
	}
	rules := &o.service.Rules
	counts := []Count{
		{"Users", directory.Users.Len(o.view)}, {"Groups", directory.Groups.Len(o.view)}, {"Roles", directory.Roles.Len(o.view)},
		{"Policies", directory.Policies.Len(o.view)}, {"PolicyVersionsInUse", policiesInUse},
		{"MFADevices", directory.MFADevices.Len(o.view)}, {"MFADevicesInUse", devicesInUse},
		{"Providers", len(rules.AllOIDCProviders(o.view)) + len(rules.AllSAMLProviders(o.view))},
		{"InstanceProfiles", 0}, {"ServerCertificates", 0},
		{"AccountMFAEnabled", 0}, {"AccountAccessKeysPresent", 0}, {"AccountPasswordPresent", 0}, {"AccountSigningCertificatesPresent", 0},
	}
	for _, quota := range iamrules.Quotas {
		counts = append(counts, Count(quota))
	}
	return counts, nil
}
