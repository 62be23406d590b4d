package authz

import (
	"strings"

	"github.com/keylease/keylease/internal/state/audit"
)

// grounds returns what it takes to decide the request again, beyond the fields of its event.
func (r *Request) grounds() audit.Grounds {
	caller := r.Principal
	g := audit.Grounds{
		Session: caller.Session, Identity: caller.Identity,
		Secure: r.Call.Secure, Everywhere: r.Everywhere, Ungranted: r.Need != Grant, Open: r.Need == Nothing,
	}
	if caller.User != nil {
		g.UserID = caller.User.ID
	}
	if caller.Key != nil {
		g.KeyID = caller.Key.ID
	}
	if r.Keys != nil && r.Call.Service == S3 && strings.HasPrefix(r.Action, "s3:ListBucket") {
		prefix, _ := r.Keys.Lookup("s3:prefix") // the request itself has these two, so they cannot fail
		g.Delimiter, _ = r.Text("s3:delimiter")
		g.Listing, g.HasPrefix = true, prefix.Present()
	}
	return g
}
