package authn

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// ForUser returns the principal of a local user, narrowed by no key or session.
func (a *Authenticator) ForUser(view *directory.View, user *directory.User) (*Principal, error) {
	b := a.build(view)
	b.User = user
	b.actAsOrigin()
	return b.finish()
}

// ForIdentity returns the principal of an outside identity acting for itself, with its provider's grants.
func (a *Authenticator) ForIdentity(view *directory.View, id *identity.Identity) (*Principal, error) {
	if err := CheckNotBlocked(view, id); err != nil {
		return nil, err
	}
	b := a.build(view)
	b.Identity = id
	b.actAsOrigin()
	return b.finish()
}

// ForApplicant returns the principal of an outside identity that asks for a role. Only a trust
// policy's Federated element can name it.
func ForApplicant(view *directory.View, id *identity.Identity) *Principal {
	return &Principal{
		Type: Applicant, ARN: identityARN(view, id), UserID: id.ID(),
		Names: policy.Principal{Account: view.Account(), Federated: id.ProviderARN}, Identity: id, View: view,
	}
}

// ForKey returns the principal of a long-term key, without asking whether the key may be used.
func (a *Authenticator) ForKey(view *directory.View, key *directory.Key) (*Principal, error) {
	b := a.build(view)
	if !b.setOriginKey(key) {
		return nil, ErrUnknownKey(errors.New("the key's user has been deleted"))
	}
	if err := b.checkProvider(); err != nil {
		return nil, ErrUnknownKey(err)
	}
	b.AccessKeyID = key.ID
	b.actAsOrigin()
	b.limitByKey()
	return b.finish()
}

// ForSession returns the principal of a session, unless the session has been ended. It does not check expiry.
func (a *Authenticator) ForSession(view *directory.View, s *session.Session) (*Principal, error) {
	b := a.build(view)
	b.Session, b.AccessKeyID, b.Identity, b.MFAAt = s, s.AccessKeyID, s.Identity, s.MFAAt
	if err := b.findSessionOrigin(); err != nil {
		return nil, errEnded.Because(err)
	}
	if err := cmp.Or(b.checkProvider(), b.checkRevocations()); err != nil {
		return nil, errEnded.Because(err)
	}
	if err := b.actInSession(); err != nil {
		return nil, errEnded.Because(err)
	}
	return b.finish()
}

func (b *builder) actInSession() error {
	s := b.Session
	if s.RoleName == "" {
		b.actAsOrigin()
	} else if err := b.actAsRole(); err != nil {
		return err
	}
	if s.Kind == session.FederationToken {
		// It has its origin's rights, so a Deny that names the origin must still reach it.
		origin := b.Names
		b.nameAfterSession(FederatedUser)
		b.Names.ARNs, b.Names.Federated = append(b.Names.ARNs, origin.ARNs...), origin.Federated
	}
	for _, tag := range s.Tags {
		if _, fixed := b.FixedTag(s, tag.Key); !fixed {
			b.setTag(tag.Key, tag.Value)
		}
	}
	b.limitByKey()
	return b.limitBySession()
}

// builder gathers a principal. A policy that does not compile fails the whole, since it may hold a Deny.
type builder struct {
	Principal
	authenticator *Authenticator
	err           error
}

func (a *Authenticator) build(view *directory.View) *builder {
	return &builder{Principal: Principal{View: view}, authenticator: a}
}

func (b *builder) finish() (*Principal, error) {
	if b.err != nil {
		return nil, b.err
	}
	if b.Key != nil && b.Key.Managed && b.authenticator.ManagedKeysOff {
		return nil, errManagedKeysOff
	}
	return &b.Principal, nil
}

func (b *builder) setOriginKey(key *directory.Key) (ok bool) {
	b.Key, b.Identity = key, key.Identity
	if key.Identity == nil {
		b.User = directory.UsersByID.First(b.View, key.UserID)
	}
	return b.Owner() != ""
}

func (b *builder) findSessionOrigin() error {
	s := b.Session
	if s.OriginKey == "" {
		if s.Identity == nil {
			return errors.New("the session came from neither a key nor an identity")
		}
		return b.takeTrackedIdentity()
	}
	key := directory.Keys.Get(b.View, s.OriginKey)
	if key == nil || key.Disabled || s.Version < key.SessionsFrom || !b.setOriginKey(key.EndingBy(s.KeyExpires)) {
		return fmt.Errorf("key %s, from which the session was made, has been disabled, replaced or deleted", s.OriginKey)
	}
	return nil
}

func (b *builder) checkRevocations() error {
	if directory.Revocations.Len(b.View) == 0 {
		return nil
	}
	for _, target := range b.revocationTargets() {
		if revocation := b.View.Revoked(target, b.Session.Version); revocation != nil {
			return fmt.Errorf("%s was revoked at %s", target, revocation.At.Format(time.RFC3339))
		}
	}
	return nil
}

// revocationTargets returns the sets that the caller's session, or one made by the caller, belongs to.
func (p *Principal) revocationTargets() []directory.Target {
	targets := append(make([]directory.Target, 0, 4), directory.OwnerTarget(p.Owner()))
	if s := p.Session; s != nil {
		for _, link := range append([]session.Ancestor{{AccessKeyID: s.AccessKeyID, RoleName: s.RoleName}}, s.Ancestors...) {
			targets = append(targets, directory.SessionTarget(link.AccessKeyID))
			if link.RoleName != "" {
				targets = append(targets, directory.RoleTarget(link.RoleName))
			}
		}
		for _, name := range s.PolicyNames {
			targets = append(targets, directory.PolicyTarget(name))
		}
	}
	if id := p.Identity; id != nil {
		targets = append(targets, directory.ProviderTarget(id.Provider), directory.NameTarget(id.Provider+":"+id.DisplayName()))
	}
	return targets
}

func (b *builder) name(kind Type, arn, userID string) {
	b.Type, b.ARN, b.PrincipalARN, b.UserID = kind, arn, arn, userID
	b.Names = policy.Principal{Account: b.View.Account(), ARNs: []string{arn}}
}

func (b *builder) actAsOrigin() {
	if user := b.User; user != nil {
		b.name(User, b.View.UserARN(user), user.ID)
		b.Username = user.Name
		b.takeRights("user", &user.Entity, &user.Permissions)
		for _, name := range user.Groups {
			if group := directory.Groups.Get(b.View, name); group != nil {
				b.addPolicies("group", group.Name, &group.Permissions)
			}
		}
		return
	}
	id := b.Identity
	b.name(FederatedUser, identityARN(b.View, id), id.ID())
	b.Username = id.Provider + ":" + id.DisplayName()
	b.Names.ARNs, b.Names.Federated = append(b.Names.ARNs, b.View.SubjectARN(id.ID())), id.ProviderARN
	b.addGrants()
}

// identityARN has a slash after the provider, which no name given to GetFederationToken can have.
func identityARN(view *directory.View, id *identity.Identity) string {
	return view.STSARN("federated-user/" + id.Provider + "/" + id.DisplayName())
}

func (b *builder) actAsRole() error {
	s := b.Session
	roleARN := b.View.IAMARN("role/" + s.RoleName)
	if s.RoleID != "" {
		if b.Role = directory.Roles.Get(b.View, s.RoleName); b.Role == nil || b.Role.ID != s.RoleID {
			return fmt.Errorf("role %s has been deleted", s.RoleName)
		}
		roleARN = b.View.RoleARN(b.Role)
		b.takeRights("role", &b.Role.Entity, &b.Role.Permissions)
	} else if !b.authenticator.OutsideRoles {
		return fmt.Errorf("role %s belongs to an authorizer that is no longer configured", s.RoleName)
	}
	b.nameAfterSession(AssumedRole)
	b.PrincipalARN = roleARN
	b.Names.ARNs = append(b.Names.ARNs, roleARN)
	return nil
}

// SessionNames returns the ARN and user id of a session that descends from origin.
func SessionNames(origin *Principal, s *session.Session) (arn, userID string) {
	view := origin.View
	switch {
	case s.RoleName != "":
		return view.STSARN("assumed-role/" + s.RoleName + "/" + s.Name), cmp.Or(s.RoleID, "role/"+s.RoleName) + ":" + s.Name
	case s.Kind == session.FederationToken:
		return view.STSARN("federated-user/" + s.Name), view.Account() + ":" + s.Name
	}
	return origin.ARN, origin.UserID
}

func (b *builder) nameAfterSession(kind Type) {
	arn, userID := SessionNames(&b.Principal, b.Session)
	b.name(kind, arn, userID)
	b.Username = ""
}

// FixedTag returns a tag that a session of this origin cannot override. With no role, a session has its user's
// rights and no trust policy has agreed to its tags, so the tags that an administrator gave the user stand.
func (p *Principal) FixedTag(s *session.Session, key string) (value string, fixed bool) {
	if s.RoleName != "" || p.User == nil {
		return "", false
	}
	return p.User.Tag(key)
}

// setTag replaces any tag whose key differs only in case.
func (b *builder) setTag(key, value string) {
	if b.Tags == nil {
		b.Tags = map[string]string{}
	}
	for existing := range b.Tags {
		if strings.EqualFold(existing, key) {
			delete(b.Tags, existing)
		}
	}
	b.Tags[key] = value
}
