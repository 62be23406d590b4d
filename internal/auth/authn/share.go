package authn

import (
	"fmt"
	"time"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// KeepIn gives a share link all that ForShare needs to act as the caller's credential.
func (p *Principal) KeepIn(share *directory.Share) {
	share.Owner, share.Maker, share.AccessKeyID, share.Version = p.Owner(), p.ARN, p.AccessKeyID, p.View.Version()
	share.EndedBy = p.revocationTargets()
	if p.Key != nil {
		share.OriginKey = p.Key.ID
	} else {
		share.Identity = p.Identity
	}
	s := p.Session
	if s == nil {
		return
	}
	share.Session = &directory.ShareSession{
		Issued: s.Issued, Name: s.Name, RoleName: s.RoleName, RoleID: s.RoleID,
		Policy: s.Policy, PolicyNames: s.PolicyNames, SourceIdentity: s.SourceIdentity,
	}
	for _, tag := range s.Tags {
		share.Session.Tags = append(share.Session.Tags, directory.Tag{Key: tag.Key, Value: tag.Value})
	}
}

// ForShare returns the principal that the credential behind a link has now. It does not check the link's expiry.
func (a *Authenticator) ForShare(view *directory.View, share *directory.Share) (*Principal, error) {
	// The session has no id here, since signing out of the console revokes that and must leave links alone.
	s := &session.Session{Version: share.Version, OriginKey: share.OriginKey, Identity: share.Identity}
	if kept := share.Session; kept != nil {
		s.Issued, s.Name, s.RoleName, s.RoleID = kept.Issued, kept.Name, kept.RoleName, kept.RoleID
		s.Policy, s.PolicyNames, s.SourceIdentity = kept.Policy, kept.PolicyNames, kept.SourceIdentity
		for _, tag := range kept.Tags {
			s.Tags = append(s.Tags, session.Tag{Key: tag.Key, Value: tag.Value})
		}
	}
	maker, err := a.unlessPaused(a.ForSession(view, s))
	switch now := a.Directory.Now(); {
	case err != nil:
		return nil, err
	case maker.Key != nil && maker.Key.Expired(now):
		return nil, errEnded.Because(fmt.Errorf("key %s, with which the link was made, has expired", maker.Key.ID))
	case share.Identity != nil && a.SignInWithin > 0 && now.Sub(share.SignedIn) >= a.SignInWithin:
		return nil, errPaused.Because(fmt.Errorf("the link is paused: %s has not signed in since %s (managed_keys.require_sign_in_within)",
			share.Owner, share.SignedIn.UTC().Format(time.RFC3339)))
	}
	if maker.AccessKeyID = share.AccessKeyID; share.Session == nil {
		maker.Session = nil
	}
	return maker, nil
}
