package importing

import (
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// checkProviders refuses the whole plan, since a wrong name is the operator's slip and easily mended.
func (r *run) checkProviders() error {
	names := map[string]bool{}
	each(r.Plan.Grants, func(grant *Grant) { names[grant.Provider] = true })
	each(r.Plan.Keys, func(key *Key) {
		if key.Outsider != nil {
			names[key.Outsider.Provider] = true
		}
	})
	for name := range names {
		if !r.IAM.Authenticator.KnowsProvider(r.tx.View, name) {
			return apierr.Validation("There is no identity provider named %.100q; the server has %q. Nothing was changed.", name, r.IAM.Authenticator.ProviderNames(r.tx.View))
		}
	}
	return nil
}

func (r *run) bringGrant(planned *Grant) {
	to, err := r.IAM.Authenticator.SpellGrantee(planned.Provider, planned.To)
	if err != nil {
		r.leaveOut(item{ref: ref{kindGrant, planned.Provider + ":" + planned.To}}, "The provider has no such grantee: "+err.Error()+".")
		return
	}
	grant := &directory.Grant{Provider: planned.Provider, To: to}
	r.bring(item{
		ref: ref{kindGrant, grant.Name()}, asked: planned.Policies,
		stored: func() any { return orNil(directory.Grants.Get(r.tx.View, grant.Name())) },
		write: func() (err error) {
			if grant.Policies, err = r.policyNames(planned.Policies...); err != nil {
				return err
			}
			return iamrules.SaveGrant(r.tx, grant)
		},
	})
}

// stateIdentity returns an outsider as an operator would state it. It refuses one with a grant of the plan that has not come.
func (r *run) stateIdentity(outsider *Outsider) (*identity.Identity, error) {
	id := r.IAM.Authenticator.Stated(outsider.Provider + ":" + outsider.Subject)
	if id == nil {
		return nil, apierr.Validation("Its owner has no subject.")
	}
	r.NameProvider(r.tx.View, id)
	id.Name, id.Groups = outsider.Name, outsider.Groups
	grantees := []string{directory.ToSubject + id.Subject, directory.ToSubject + outsider.Claims["user"]}
	for _, group := range id.Groups {
		grantees = append(grantees, directory.ToGroup+group)
	}
	for _, grantee := range grantees {
		to, _ := r.IAM.Authenticator.SpellGrantee(id.Provider, grantee)
		if here, planned := r.usable[ref{kindGrant, id.Provider + ":" + to}]; planned && !here {
			return nil, apierr.Validation("It depends on grant %s:%s, which does not come.", id.Provider, to)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(outsider.Claims)) {
		if !slices.ContainsFunc(id.Claims, func(known identity.Claim) bool { return strings.EqualFold(known.Name, name) }) {
			id.Claims = append(id.Claims, identity.Claim{Name: name, Values: []string{outsider.Claims[name]}})
		}
	}
	return id, nil
}
