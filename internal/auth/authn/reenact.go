package authn

import (
	"errors"
	"slices"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Reenact returns the principal that a past caller would have in a view, were it to get a like credential again.
// The origin is the key's, or with no key the identity or else the user. s may be nil. No request may be served as it.
func (a *Authenticator) Reenact(view *directory.View, userID string, id *identity.Identity, key *directory.Key, s *session.Session) (*Principal, error) {
	b := a.build(view)
	if key == nil && id != nil {
		b.Identity = id
	} else if key == nil {
		b.User = directory.UsersByID.First(view, userID)
	} else {
		b.setOriginKey(key)
	}
	if b.Owner() == "" {
		return nil, errors.New("the user has been deleted")
	}
	if err := b.checkProvider(); err != nil {
		return nil, err
	}
	if s == nil {
		b.actAsOrigin()
		b.limitByKey()
		return b.finish()
	}
	b.Session, b.MFAAt = s, s.MFAAt
	if err := b.actInSession(); err != nil {
		return nil, err
	}
	return b.finish()
}

// MayHold reports whether a grant of an identity's provider may be to that identity.
func (a *Authenticator) MayHold(id *identity.Identity, grant *directory.Grant) bool {
	prefix, name := directory.SplitGrantee(grant.To)
	if prefix == directory.ToSubject {
		return name == id.Subject
	} else if patterns, ok := a.Grantors[id.Provider].(PatternGrantor); ok {
		return patterns.Matches(name, id)
	}
	name = a.spellMember(id.Provider, name)
	return slices.ContainsFunc(slices.Concat(id.Groups, id.Roles), func(member string) bool { return a.spellMember(id.Provider, member) == name })
}
