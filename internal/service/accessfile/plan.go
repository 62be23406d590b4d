package accessfile

import (
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/spelling"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// Action is what happens to a user, group, role, policy or grant.
type Action string

// The actions.
const (
	Create Action = "create"
	Update Action = "update"
	Delete Action = "delete"
)

// Change is the difference for one user, group, role, policy or grant, in lines for people to read.
type Change struct {
	Action         Action
	Kind           iamrules.Kind
	Name           string
	Added, Removed []string
}

// plan is one file being applied in one transaction.
type plan struct {
	*file
	iam     *iamops.Service
	tx      *directory.Tx
	prune   bool
	changes []Change
}

// apply makes the directory match f. After an error, of type strictyaml.Problems, tx must be dropped.
func (f *file) apply(iam *iamops.Service, tx *directory.Tx, prune bool) ([]Change, error) {
	p := &plan{file: f, iam: iam, tx: tx, prune: prune}
	grants := p.spellGrants()
	// Pruning comes first. All that is left is then in the file, and has its references checked below.
	if prune {
		p.pruneGrants(grants)
		userSection.prune(p, f.users)
		roleSection.prune(p, f.roles)
		groupSection.prune(p, f.groups)
		policySection.prune(p, f.policies)
		p.checkPrunedPolicies()
	}
	policySection.match(p, f.policies)
	groupSection.match(p, f.groups)
	roleSection.match(p, f.roles)
	userSection.match(p, f.users)
	p.matchGrants(grants)
	return p.changes, p.err()
}

func (p *plan) completePermissions(at place, stored, wanted *directory.Permissions) {
	for i, name := range wanted.Attached {
		wanted.Attached[i] = p.policyName(at.in("policies"), name)
	}
	if wanted.Boundary != "" {
		wanted.Boundary = p.policyName(at.in("boundary"), wanted.Boundary)
	}
	for name, document := range wanted.Inline {
		wanted.Inline[name] = keep(stored.Inline[name], document)
	}
}

// policyName returns the stored spelling of a policy that is given by name or ARN.
func (p *plan) policyName(at place, name string) string {
	for _, found := range []*directory.Policy{p.tx.Policy(name), p.tx.PolicyByARN(name)} {
		if found != nil {
			return found.Name
		}
	}
	policySection.missing(p, at, name, policy.BuiltinNames())
	return name
}

func (p *plan) groupName(at place, name string) string {
	if found := directory.Groups.Get(p.tx.View, name); found != nil {
		return found.Name
	}
	groupSection.missing(p, at, name, nil)
	return name
}

func (s section[T]) missing(p *plan, at place, name string, known []string) {
	if p.isFull() {
		return
	}
	for record := range s.table.All(p.tx.View) {
		known = append(known, s.entity(record).Name)
	}
	where, advice := "in this file or on the server", "add it under "+sectionOf[s.kind]
	if p.prune {
		where = "in this file, and pruning leaves no other"
	}
	if nearest := spelling.Nearest(name, known); nearest != "" {
		advice += ", or did you mean " + nearest + "?"
	}
	p.failf(at, "there is no %s %.130q %s; %s", s.kind.Noun(), name, where, advice)
}
