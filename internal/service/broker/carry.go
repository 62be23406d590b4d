package broker

import (
	"path"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// trimIdentity leaves in the draft what the provider chose to carry, and what else the session's own
// policies name, so that a key which worked in the trust policy works in them too.
func (b *Broker) trimIdentity(o *order) error {
	if o.carried == nil {
		return nil
	}
	all := o.caller.Identity
	future, err := b.Authenticator.ForSession(o.caller.View, o.draft)
	if err != nil {
		return err
	}
	kept := *o.carried
	if b.Decider.Outside != nil {
		kept.Groups = all.Groups // any of them may be named in a denial that we cannot see
	}
	b.restoreGranted(o.caller.View, &kept, all)
	restoreNamed(&kept, all, future.Policies)
	for _, limit := range future.Limits {
		restoreNamed(&kept, all, limit.Policies)
	}
	o.draft.Identity = &kept
	return nil
}

// restoreGranted keeps the groups that have a grant in the directory, which the provider's filter cannot know.
func (b *Broker) restoreGranted(view *directory.View, kept, all *identity.Identity) {
	if len(kept.Groups) == len(all.Groups) {
		return
	}
	for _, group := range all.Groups {
		if len(b.Authenticator.MemberGrants(view, all.Provider, directory.ToGroup, group)) > 0 && !slices.Contains(kept.Groups, group) {
			kept.Groups = append(slices.Clip(kept.Groups), group)
		}
	}
}

// restoreNamed replaces kept's slices and never writes to them, since other requests share them.
func restoreNamed(kept, all *identity.Identity, policies []authn.NamedPolicy) {
	for _, named := range policies {
		for _, key := range named.Policy.ConditionKeys() {
			if _, known := kept.Attribute(key); !known {
				restoreClaim(kept, all, key)
			}
			if strings.HasSuffix(key, ":groups") && len(kept.Groups) < len(all.Groups) {
				restoreGroups(kept, all, named.Policy.Document())
			}
		}
	}
}

func restoreClaim(kept, all *identity.Identity, key string) {
	values, known := all.Attribute(key)
	if !known {
		return
	}
	name, _ := all.ClaimName(key)
	kept.Claims = append(slices.Clip(kept.Claims), identity.Claim{Name: name, Values: values})
	kept.Withheld = slices.DeleteFunc(slices.Clone(kept.Withheld), func(withheld string) bool { return strings.EqualFold(withheld, name) })
}

func restoreGroups(kept, all *identity.Identity, document string) {
	for _, group := range all.Groups {
		// A Deny may name only the end of a group's path.
		named := strings.Contains(document, `"`+group+`"`) || strings.HasPrefix(group, "/") && strings.Contains(document, path.Base(group)+`"`)
		if named && !slices.Contains(kept.Groups, group) {
			kept.Groups = append(slices.Clip(kept.Groups), group)
		}
	}
}
