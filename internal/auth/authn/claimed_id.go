package authn

import (
	"fmt"
	"regexp"

	"github.com/keylease/keylease/internal/state/directory"
)

// usualKeyID is the form of the ids that keylease and AWS make. No secret that they make has it.
var usualKeyID = regexp.MustCompile(`^A[A-Z0-9]{19}$`)

// Recordable returns what may be kept of the access key id in a request that failed to authenticate.
// One that is no key's and has another form may be a secret in the wrong place.
func (a *Authenticator) Recordable(claimedID string) string {
	if usualKeyID.MatchString(claimedID) {
		return claimedID
	}
	if view, err := a.Directory.View(); err == nil && directory.Keys.Get(view, claimedID) != nil {
		return claimedID
	}
	return fmt.Sprintf("(%d characters, not shown)", len(claimedID))
}
