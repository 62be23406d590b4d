package ldap

import (
	"errors"
	"fmt"
	"net"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
)

// pageSize is within the limit of a page in both Active Directory and OpenLDAP.
const pageSize = 500

// conn is a connection that one goroutine uses at a time. It never follows a referral.
type conn struct {
	*goldap.Conn
	socket    net.Conn
	settings  *config.LDAP
	idleSince time.Time
}

// drop closes the socket first, so that a server that hangs cannot hold up the library's Close.
func (c *conn) drop() {
	_ = c.socket.Close()
	_ = c.Close()
}

func (c *conn) bindService() error {
	_, err := c.SimpleBind(&goldap.SimpleBindRequest{
		Username: c.settings.BindDN, Password: c.settings.BindPassword.Reveal(), AllowEmptyPassword: c.settings.BindDN == "",
	})
	if err != nil {
		return fmt.Errorf("binding as bind_dn: %w", err)
	}
	return nil
}

var errMustChange = errors.New("the password must be changed first")

// bindUser asks for the password policy's word too. Unlike Active Directory, OpenLDAP lets a password
// that an operator has reset bind, though only so that it can be changed.
func (c *conn) bindUser(dn string, password secret.String) error {
	result, err := c.SimpleBind(&goldap.SimpleBindRequest{
		Username: dn, Password: password.Reveal(), Controls: []goldap.Control{goldap.NewControlBeheraPasswordPolicy()},
	})
	if err != nil {
		return err
	}
	verdict, given := goldap.FindControl(result.Controls, goldap.ControlTypeBeheraPasswordPolicy).(*goldap.ControlBeheraPasswordPolicy)
	if given && (verdict.Error == goldap.BeheraChangeAfterReset || verdict.Error == goldap.BeheraPasswordExpired) {
		return errMustChange
	}
	return nil
}

// first returns up to most of the matching entries. Its errors leave out the filter, which may hold a login.
func (c *conn) first(most int, base string, scope int, filter string, attributes ...string) ([]*goldap.Entry, error) {
	result, err := c.Search(&goldap.SearchRequest{BaseDN: base, Scope: scope, Filter: filter, Attributes: attributes, SizeLimit: most})
	if err != nil && (result == nil || len(result.Entries) < most || !goldap.IsErrorWithCode(err, goldap.LDAPResultSizeLimitExceeded)) {
		return nil, fmt.Errorf("searching %q: %w", base, err)
	}
	return result.Entries, nil
}

func (c *conn) matches(base string, scope int, filter string) (bool, error) {
	const noAttributes = "1.1"
	entries, err := c.first(1, base, scope, filter, noAttributes)
	return len(entries) > 0, err
}

// groups returns all the groups that match any of the filters, or fails: a missing group could lift a Deny.
func (c *conn) groups(filters string) ([]*goldap.Entry, error) {
	result, err := c.SearchWithPaging(&goldap.SearchRequest{
		BaseDN: c.settings.GroupBaseDN, Scope: goldap.ScopeWholeSubtree, Attributes: []string{"cn"},
		Filter: "(&" + c.settings.GroupFilter + "(|" + filters + "))", SizeLimit: 2 * maxGroups,
	}, pageSize)
	if err != nil {
		return nil, fmt.Errorf("searching %q for groups: %w", c.settings.GroupBaseDN, err)
	}
	return result.Entries, nil
}

func equals(attribute, value string) string {
	return "(" + attribute + "=" + goldap.EscapeFilter(value) + ")"
}
