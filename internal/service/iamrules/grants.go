package iamrules

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// InIAM returns the kind that the IAM API shows. It has no grants, so they appear as groups.
func (k Kind) InIAM() Kind {
	if k == Grant {
		return Group
	}
	return k
}

// AllGrants returns the grants of the settings and of the directory, by name.
func (c Config) AllGrants(view *directory.View) []*directory.Grant {
	return sortGrants(slices.AppendSeq(slices.Clone(c.Grants), directory.Grants.All(view)))
}

// GrantsOf returns the grants that name a policy, by name.
func (c Config) GrantsOf(view *directory.View, policyName string) []*directory.Grant {
	return sortGrants(slices.AppendSeq(c.SettingsGrantsOf(policyName), directory.GrantsByPolicy.Of(view, policyName)))
}

// SettingsGrantsOf is GrantsOf for the settings alone.
func (c Config) SettingsGrantsOf(policyName string) (grants []*directory.Grant) {
	for _, grant := range c.Grants {
		if slices.ContainsFunc(grant.Policies, func(name string) bool { return strings.EqualFold(name, policyName) }) {
			grants = append(grants, grant)
		}
	}
	return grants
}

func sortGrants(grants []*directory.Grant) []*directory.Grant {
	slices.SortStableFunc(grants, func(a, b *directory.Grant) int { return strings.Compare(a.Name(), b.Name()) })
	return grants
}

// MissingPolicy is a name in a grant of the settings that no policy has.
type MissingPolicy struct {
	Grant  *directory.Grant
	Policy string
}

func (m MissingPolicy) String() string {
	return fmt.Sprintf("the settings grant %s the policy %q, which does not exist, so neither its Allows nor its Denies apply; make it, or correct the name",
		m.Grant.Name(), m.Policy)
}

// MissingPolicies returns the policies that grants name in vain.
func (c Config) MissingPolicies(view *directory.View) (missing []MissingPolicy) {
	for _, grant := range sortGrants(slices.Clone(c.Grants)) {
		for _, name := range grant.Policies {
			if view.Policy(name) == nil {
				missing = append(missing, MissingPolicy{grant, name})
			}
		}
	}
	return missing
}

// checkNotGranted refuses to delete a policy that a grant names, since its Denies would go with it.
func (c Config) checkNotGranted(view *directory.View, policyName string) error {
	grants := c.GrantsOf(view, policyName)
	switch {
	case len(grants) == 0:
		return nil
	case grants[0].InSettings:
		return deleteConflict("The policy %s is granted to %s in the server's settings; take it out of those grants first.", policyName, grants[0].Name())
	}
	return deleteConflict("The policy %s is granted to %s; take it out of that grant with 'keylease apply' first.", policyName, grants[0].Name())
}

// SaveGrant checks and stores a new or changed grant, whose To authn.SpellGrantee has spelled.
func SaveGrant(tx *directory.Tx, grant *directory.Grant) error {
	if limit := kinds[Grant].maxName; len(grant.To) > limit || strings.ContainsFunc(grant.To, unicode.IsControl) {
		return apierr.Validation("A grant's group, role or subject must be one line of %d bytes at most.", limit)
	}
	permissions := directory.Permissions{Attached: grant.Policies}
	if err := tidyPermissions(tx, &permissions); err != nil {
		return err
	}
	if directory.Grants.Get(tx.View, grant.Name()) == nil {
		if err := checkQuota(Grant, directory.Grants.Len(tx.View)); err != nil {
			return err
		}
	}
	grant.Policies = permissions.Attached
	directory.Grants.Put(tx, grant)
	return nil
}
