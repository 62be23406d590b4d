package ldap

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"sync/atomic"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// The claims of an identity. The first two are named as in MinIO, so that its policies carry over.
const (
	dnClaim       = "user"
	usernameClaim = "username"
	uuidClaim     = "uuid"
)

// Directory is one entry of the ldap setting. It is an authn.Grantor.
type Directory struct {
	settings config.LDAP
	arn      string
	grants   identity.Grants // by groupKey
	pool     *pool
	state    *directory.Directory
	log      *slog.Logger

	domain atomic.Pointer[domain]
}

func newDirectory(settings config.LDAP, state *directory.Directory, log *slog.Logger) (*Directory, error) {
	d := &Directory{
		settings: settings, arn: identity.ProviderARN(state.Account, "ldap", settings.Name),
		grants: identity.Grants{}, state: state, log: log.With("ldap", settings.Name),
	}
	for group, policies := range settings.Grants {
		d.grants[groupKey(group)] = append(d.grants[groupKey(group)], policies...)
	}
	var err error
	d.pool, err = newPool(&d.settings, d.log)
	return d, err
}

// Name is the provider's name.
func (d *Directory) Name() string { return d.settings.Name }

// PolicyNames implements authn.Grantor.
func (d *Directory) PolicyNames(id *identity.Identity) []string {
	keys := make([]string, len(id.Groups))
	for i, group := range id.Groups {
		keys[i] = lowerASCII(group)
	}
	return d.grants.PolicyNames(&identity.Identity{Groups: keys})
}

// SpellMember implements authn.MemberSpeller.
func (d *Directory) SpellMember(name string) string { return groupKey(name) }

// Describe implements authn.Describer.
func (d *Directory) Describe(id *identity.Identity) {
	id.Subject = lowerASCII(id.Subject)
	id.Claims = append(id.Claims, identity.Claim{Name: usernameClaim, Values: []string{id.Subject}})
	id.ProviderARN, id.Namespaces = d.arn, []string{"ldap"}
}

// Probe fails unless a server answers and shows at least one user.
func (d *Directory) Probe(ctx context.Context) error {
	visible, err := use(ctx, d.pool, func(c *conn) (bool, error) {
		return c.matches(d.settings.BaseDN, goldap.ScopeWholeSubtree, "(&"+d.settings.UserFilter+"("+d.settings.UsernameAttribute+"=*))")
	})
	if err == nil && !visible {
		return errors.New("no user at all is visible; check base_dn, user_filter, username_attribute and the rights of bind_dn")
	}
	return err
}

// Close drops the idle connections.
func (d *Directory) Close() error {
	d.pool.dropIdle()
	return nil
}

// verify tries the password, and returns the user's identity if it is right.
func (d *Directory) verify(ctx context.Context, u *user, password secret.String) (*identity.Identity, error) {
	var rejection error
	var sent, accepted bool
	id, err := use(ctx, d.pool, func(c *conn) (*identity.Identity, error) {
		err := c.bindUser(u.dn, password)
		if sent, accepted = true, accepted || err == nil; isRejection(err) {
			// Not the work's error, or the wrong password would be tried again on the next server.
			rejection = fmt.Errorf("%s: %s", u.dn, explainRejection(err))
			c.drop() // it is no longer bound as the service account
			return nil, nil
		}
		if err != nil {
			return nil, fmt.Errorf("binding as %s: %w", u.dn, err)
		}
		if err := c.bindService(); err != nil {
			return nil, err
		}
		return d.identify(c, u)
	})
	switch {
	case rejection != nil:
		return nil, errRefused.Because(rejection)
	case sent && !accepted:
		return nil, unavailable(fmt.Errorf("%w: %w", errNoVerdict, err))
	case err != nil:
		return nil, unavailable(err)
	}
	return id, nil
}

func (d *Directory) identify(c *conn, u *user) (*identity.Identity, error) {
	groups, err := d.groupsOf(c, u)
	if err != nil {
		return nil, err
	}
	id := &identity.Identity{Provider: d.Name(), Subject: u.subject(), Groups: groups}
	id.Claims = []identity.Claim{{Name: dnClaim, Values: []string{groupKey(u.dn)}}}
	if u.uuid != "" {
		id.Claims = append(id.Claims, identity.Claim{Name: uuidClaim, Values: []string{u.uuid}})
	}
	d.Describe(id)
	return id, nil
}

// isRejection tells a verdict on the account from a server's trouble. Some servers report a locked or
// inactive account with a code of its own, which must look like any other refusal.
func isRejection(err error) bool {
	return errors.Is(err, errMustChange) || err != nil && goldap.IsErrorAnyOf(err, goldap.LDAPResultInvalidCredentials, goldap.LDAPResultInappropriateAuthentication,
		goldap.LDAPResultConstraintViolation, goldap.LDAPResultUnwillingToPerform, goldap.LDAPResultInsufficientAccessRights)
}

// Active Directory puts a Windows error code in its diagnostic message.
var (
	windowsCode    = regexp.MustCompile(`data [0-9a-f]{3}\b`)
	windowsReasons = map[string]string{
		"data 52e": "the password is wrong", "data 530": "the account may not sign in at this hour",
		"data 531": "the account may not sign in from this host", "data 532": "the password has expired",
		"data 533": "the account is disabled", "data 701": "the account has expired",
		"data 773": errMustChange.Error(), "data 775": "the account is locked out",
	}
)

func explainRejection(err error) string {
	if reason, known := windowsReasons[windowsCode.FindString(err.Error())]; known {
		return reason
	}
	return fmt.Sprintf("the server rejected the password (%.200v)", err)
}
