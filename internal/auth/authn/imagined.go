package authn

import (
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// ForAnonymous returns the principal of an unsigned request.
func ForAnonymous(view *directory.View) *Principal {
	return &Principal{Type: Anonymous, UserID: "anonymous", Names: policy.Principal{Anonymous: true}, View: view}
}

// Admit returns why an identity that was once let in would not be now.
func (a *Authenticator) Admit(view *directory.View, id *identity.Identity) error {
	b := a.build(view)
	b.Identity = id
	return b.checkProvider()
}
