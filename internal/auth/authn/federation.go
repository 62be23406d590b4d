package authn

import "github.com/keylease/keylease/internal/state/session"

// FederatedBy returns the names, and only those, of the user or identity that asked for a federation token.
// It returns nil for any other caller.
func (p *Principal) FederatedBy() *Principal {
	switch {
	case p.Session == nil || p.Session.Kind != session.FederationToken:
		return nil
	case p.User != nil:
		return &Principal{Type: User, PrincipalARN: p.View.UserARN(p.User), UserID: p.User.ID, Username: p.User.Name}
	}
	id := p.Identity
	return &Principal{Type: FederatedUser, PrincipalARN: identityARN(p.View, id), UserID: id.ID(), Username: id.Provider + ":" + id.DisplayName()}
}
