package authn

import (
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

// BarsOwnKey refuses a caller whose rights are not a part of its origin's, so that no ceiling could
// hold a key for that origin to them.
func (p *Principal) BarsOwnKey() error {
	if p.Identity != nil {
		if delegation, _ := p.Identity.Attribute("keystone:delegation_id"); len(delegation) > 0 {
			return apierr.AccessDenied("A key would outlive the Keystone application credential or trust behind this caller; use an EC2 credential of the user's own.")
		}
	}
	switch s := p.Session; {
	case s == nil:
	case s.RoleName != "":
		return apierr.AccessDenied("A role's session cannot get a working key for the user behind it, who has other rights than the role; use credentials with no role.")
	case len(s.Tags) > 0 || s.SourceIdentity != "":
		return apierr.AccessDenied("A session with tags or a source identity cannot get a working key for its own user, since a key would shed them; use credentials that have none.")
	}
	return nil
}

// SessionIssued returns when the caller's session was issued, or the session through which its owner
// got the managed key in use. It is zero for any other long-term credential.
func (p *Principal) SessionIssued() time.Time {
	switch {
	case p.Session != nil:
		return p.Session.Issued
	case p.Key != nil && p.Key.Managed:
		return p.Key.SessionIssued
	}
	return time.Time{}
}
