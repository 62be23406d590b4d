package accessfile

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

const grantsKey = "grants"

// wantedGrant is a grant as it would be stored, with its place in the file.
type wantedGrant struct {
	*directory.Grant
	at place
}

func grantFacts(grant *directory.Grant) (f facts) {
	if grant != nil {
		f.add("policy", grant.Policies...)
	}
	return f
}

// spellGrants returns the file's grants, by name.
func (p *plan) spellGrants() map[string]wantedGrant {
	wanted := map[string]wantedGrant{}
	for _, provider := range slices.Sorted(maps.Keys(p.grants)) {
		for _, written := range slices.Sorted(maps.Keys(p.grants[provider])) {
			at := place{grantsKey, provider, written}
			to, err := p.iam.Authenticator.SpellGrantee(provider, written)
			grant := &directory.Grant{Provider: provider, To: to, Policies: p.grants[provider][written]}
			switch other, repeated := wanted[grant.Name()]; {
			case strings.Contains(provider, ":"):
				p.failf(place{grantsKey, provider}, "a provider's name has no colon; write its groups one level below it")
			case err != nil:
				p.failf(at, "%s", err)
			case repeated:
				p.failf(at, "to this provider, that is the same as %s; keep one", other.at[2])
			default:
				wanted[grant.Name()] = wantedGrant{grant, at}
			}
		}
	}
	return wanted
}

func (p *plan) pruneGrants(wanted map[string]wantedGrant) {
	for _, stored := range slices.Collect(directory.Grants.All(p.tx.View)) {
		if _, kept := wanted[stored.Name()]; !kept {
			p.deleteGrant(stored)
		}
	}
}

func (p *plan) deleteGrant(stored *directory.Grant) {
	directory.Grants.Delete(p.tx, stored.Name())
	p.changes = append(p.changes, Change{Action: Delete, Kind: iamrules.Grant, Name: stored.Name(), Removed: grantFacts(stored)})
}

// checkPrunedPolicies refuses to have pruned a policy that the settings grant.
func (p *plan) checkPrunedPolicies() {
	for _, change := range p.changes {
		if change.Kind != iamrules.Policy {
			continue
		}
		if grants := p.iam.Rules.SettingsGrantsOf(change.Name); grants != nil {
			p.failf(place{sectionOf[iamrules.Policy]}, "pruning would delete the policy %s, which the server's settings grant to %s; keep it in the file, or take it out of those grants",
				change.Name, grants[0].Name())
		}
	}
}

func (p *plan) matchGrants(wanted map[string]wantedGrant) {
	if p.err() != nil {
		return
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		p.matchGrant(wanted[name])
	}
}

func (p *plan) matchGrant(wanted wantedGrant) {
	stored, known := directory.Grants.Get(p.tx.View, wanted.Name()), len(p.problems)
	for i, name := range wanted.Policies {
		wanted.Policies[i] = p.policyName(wanted.at, name)
	}
	was, is := grantFacts(stored), grantFacts(wanted.Grant)
	change := Change{Action: Update, Kind: iamrules.Grant, Name: wanted.Name(), Added: is.without(was), Removed: was.without(is)}
	if stored == nil {
		change.Action = Create
	}
	switch {
	case len(p.problems) > known || change.Added == nil && change.Removed == nil:
	case is == nil:
		p.deleteGrant(stored)
	case !p.iam.Authenticator.KnowsProvider(p.tx.View, wanted.Provider):
		p.failf(place{grantsKey, wanted.Provider}, "there is no identity provider of this name; the server has %q", p.iam.Authenticator.ProviderNames(p.tx.View))
	default:
		if err := iamrules.SaveGrant(p.tx, wanted.Grant); err != nil {
			p.refuse(wanted.at, err)
		}
		p.changes = append(p.changes, change)
	}
}

func grantsNode(view *directory.View) *yaml.Node {
	providers := newMapping()
	var grantees mapping
	var provider string
	for grant := range directory.Grants.All(view) {
		if grant.Provider != provider {
			provider, grantees = grant.Provider, newMapping()
			providers.set(provider, grantees.Node)
		}
		grantees.setNames(grant.To, grant.Policies)
	}
	return providers.Node
}

// grantsToNames warns of each grant to a subject whose id is only someone's name. It reads the database, so no change may be under way.
func (s Service) grantsToNames(ctx context.Context, f *file) (warnings []strictyaml.Problem) {
	for _, provider := range slices.Sorted(maps.Keys(f.grants)) {
		var texts []string
		for _, to := range slices.Sorted(maps.Keys(f.grants[provider])) {
			if prefix, text := directory.SplitGrantee(to); prefix == directory.ToSubject && len(f.grants[provider][to]) > 0 {
				texts = append(texts, text)
			}
		}
		for name, subject := range s.Subjects.NotIDs(ctx, provider, texts) {
			if at := (place{grantsKey, provider, directory.ToSubject + name}); subject != "" && len(warnings) < maxWarnings {
				warnings = append(warnings, f.problem(f.line(at), at,
					fmt.Sprintf("a grant goes by id, and this is the name of subject %q; if that is who you mean, write that id", subject)))
			}
		}
	}
	return warnings
}

// settingsGrantsComment shows the grants that no file changes.
func settingsGrantsComment(rules iamrules.Config, view *directory.View) (comment []byte) {
	for _, grant := range rules.AllGrants(view) {
		if !grant.InSettings {
			continue
		}
		if comment == nil {
			comment = []byte("# The server's settings also have these grants:\n")
		}
		comment = fmt.Appendf(comment, "#   %q: %q\n", grant.Name(), grant.Policies)
	}
	return comment
}
