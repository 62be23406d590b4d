package iamrules

import (
	"iter"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/state/directory"
)

// MaxPolicyVersions is the most versions that a managed policy keeps.
const MaxPolicyVersions = 5

// ErrTooManyVersions refuses one more.
var ErrTooManyVersions = limitExceeded("A policy may have %d versions at most; delete an old one first.", MaxPolicyVersions)

// PolicyName returns the name of the policy with this ARN, or "" for an empty ARN.
func PolicyName(view *directory.View, arn string) (string, error) {
	if arn == "" {
		return "", nil
	}
	p := view.PolicyByARN(arn)
	if p != nil {
		return p.Name, nil
	}
	if name, _ := view.ParseIAMARN(arn, "policy"); name.Account == "aws" {
		if own := directory.Policies.Get(view, name.Name); own != nil {
			return "", NoSuchEntity("The name of %s is taken by your own policy %s; use that one, or delete it.", arn, view.PolicyARN(own))
		}
	}
	return "", notFound(Policy.Named(arn))
}

// PolicyARN returns the ARN of the policy with this name.
func PolicyARN(view *directory.View, name string) string {
	if p := view.Policy(name); p != nil {
		return view.PolicyARN(p)
	}
	return Policy.ARN(view, "/", name)
}

// SavePolicy checks and stores a new or changed managed policy.
func SavePolicy(tx *directory.Tx, p *directory.Policy) error {
	if taken := tx.Policy(p.Name); taken != nil && taken.Builtin {
		// A later built-in gives way, since scripts and files that are older than it may use its name.
		attached, boundary := CountUses(tx.View, taken.Name)
		if !taken.IsLaterBuiltin() || attached+boundary > 0 || directory.GrantsByPolicy.First(tx.View, taken.Name) != nil {
			return alreadyExists("The name %s belongs to a built-in policy; choose another.", taken.Name)
		}
		tx.Revoke(directory.PolicyTarget(taken.Name))
	}
	if err := checkEntity(tx, Policy, directory.Policies, &p.Entity, func(p *directory.Policy) *directory.Entity { return &p.Entity }); err != nil {
		return err
	}
	if err := checkDescription(p.Description); err != nil {
		return err
	}
	if len(p.Versions) > MaxPolicyVersions {
		return ErrTooManyVersions
	}
	directory.Policies.Put(tx, p)
	return nil
}

// EditPolicy changes the managed policy with this ARN and saves it.
func EditPolicy(tx *directory.Tx, arn string, change func(*directory.Policy) error) error {
	p, err := storedPolicy(tx.View, arn)
	if err != nil {
		return err
	}
	return edit(tx, directory.Policies, Policy.Named(p.Name), SavePolicy, change)
}

func storedPolicy(view *directory.View, arn string) (*directory.Policy, error) {
	switch p := view.PolicyByARN(arn); {
	case p == nil:
		return nil, notFound(Policy.Named(arn))
	case p.Builtin:
		return nil, unmodifiable("The policy %s is built in and cannot be changed; make your own under another name.", p.Name)
	default:
		return p, nil
	}
}

// AddVersion gives a policy a new version, which is not yet in force, and returns its number.
func AddVersion(p *directory.Policy, document *directory.Document, now time.Time) int {
	p.LastVersion, p.Updated = p.LastVersion+1, now
	p.Versions = append(p.Versions, directory.PolicyVersion{Number: p.LastVersion, Document: document, Created: now})
	return p.LastVersion
}

// ReplaceDocument puts a new version in force, and drops the oldest if there is no room for it.
func ReplaceDocument(p *directory.Policy, document *directory.Document, now time.Time) {
	if len(p.Versions) >= MaxPolicyVersions {
		// The version that was in force stays, to go back to.
		oldest := slices.IndexFunc(p.Versions, func(v directory.PolicyVersion) bool { return v.Number != p.DefaultVersion })
		p.Versions = slices.Delete(p.Versions, oldest, oldest+1)
	}
	p.DefaultVersion = AddVersion(p, document, now)
}

// FindVersion returns one version of a policy.
func FindVersion(p *directory.Policy, number int) (*directory.PolicyVersion, error) {
	if version := p.Version(number); version != nil {
		return version, nil
	}
	return nil, NoSuchEntity("The policy %s has no version v%d.", p.Name, number)
}

// DeleteVersion removes a version that is not in force.
func DeleteVersion(p *directory.Policy, number int) error {
	if number == p.DefaultVersion {
		return deleteConflict("Version v%d is the default; make another the default first, or delete the policy.", number)
	}
	_, err := FindVersion(p, number)
	p.Versions = slices.DeleteFunc(p.Versions, func(v directory.PolicyVersion) bool { return v.Number == number })
	return err
}

// DeletePolicy deletes a policy that nobody uses and that has only its default version.
func (c Config) DeletePolicy(tx *directory.Tx, arn string) error {
	p, err := storedPolicy(tx.View, arn)
	if err != nil {
		return err
	}
	for _, kind := range HolderKinds {
		for range Uses(tx.View, p.Name, kind, "") {
			return deleteConflict("The policy %s is attached to a %s, or is its permissions boundary; detach it first.", p.Name, kind.Noun())
		}
	}
	if err := c.checkNotGranted(tx.View, p.Name); err != nil {
		return err
	}
	if len(p.Versions) > 1 {
		return deleteConflict("The policy %s has versions other than the default; delete them first.", p.Name)
	}
	PurgePolicy(tx, p)
	return nil
}

// PurgePolicy deletes a policy. The revocation keeps a later one of its name from reviving the sessions that it narrowed.
func PurgePolicy(tx *directory.Tx, p *directory.Policy) {
	directory.Policies.Delete(tx, p.Name)
	tx.Revoke(directory.PolicyTarget(p.Name))
}

// Use is a user, group, role or grant that has a managed policy.
type Use struct {
	Kind Kind
	*directory.Entity
	Attached, Boundary bool
}

// Uses yields the holders of one kind that have the policy, by name from start.
func Uses(view *directory.View, policyName string, kind Kind, start string) iter.Seq[Use] {
	return func(yield func(Use) bool) {
		use := func(e *directory.Entity, p *directory.Permissions) bool {
			return yield(Use{Kind: kind, Entity: e, Attached: slices.Contains(p.Attached, policyName), Boundary: p.Boundary == policyName})
		}
		switch kind {
		case User:
			directory.UsersByPolicy.From(view, policyName, start)(func(u *directory.User) bool { return use(&u.Entity, &u.Permissions) })
		case Group:
			directory.GroupsByPolicy.From(view, policyName, start)(func(g *directory.Group) bool { return use(&g.Entity, &g.Permissions) })
		case Role:
			directory.RolesByPolicy.From(view, policyName, start)(func(r *directory.Role) bool { return use(&r.Entity, &r.Permissions) })
		}
	}
}

// maxUsesCounted keeps the cost of showing a policy from growing with the directory.
const maxUsesCounted = 1000

// CountUses says how often a policy is attached and how often it is a boundary. It looks at 1,000 holders at most.
func CountUses(view *directory.View, policyName string) (attached, boundary int) {
	seen := 0
	for _, kind := range HolderKinds {
		for use := range Uses(view, policyName, kind, "") {
			if seen++; seen > maxUsesCounted {
				return attached, boundary
			}
			if use.Attached {
				attached++
			}
			if use.Boundary {
				boundary++
			}
		}
	}
	return attached, boundary
}
