package ldap

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/config"
)

// Why an entry may not sign in. Each follows its DN in a sentence.
const (
	disabled  = "is disabled"
	expired   = "has expired"
	ambiguous = "shares its login or user name with another entry"
	nameless  = "has no username_attribute that bind_dn can read"
)

// user is an entry that a search found.
type user struct {
	dn string
	// name is the username attribute, as the directory spells it.
	name string
	// uuid tells the entry from an earlier one of the same name. It is empty if the server shows none.
	uuid   string
	barred string
}

func (u *user) subject() string { return lowerASCII(u.name) }

// lowerASCII leaves other letters alone. Unicode lowers İ to i and the Kelvin sign to k, which would
// merge names that a directory keeps apart.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r - 'A' + 'a'
		}
		return r
	}, text)
}

// findLogin returns nil if the directory does not hold the login.
func (d *Directory) findLogin(c *conn, login string) (*user, error) {
	name, err := d.withoutDomain(c, login)
	if err != nil {
		return nil, err
	}
	filters := equals(d.settings.UsernameAttribute, name)
	for _, attribute := range d.settings.LoginAttributes {
		filters += equals(attribute, login)
	}
	found, err := d.findUser(c, filters)
	if found == nil || found.barred != "" || found.subject() == lowerASCII(name) {
		return found, err
	}
	// The login was not the subject, so nothing has shown yet that the subject is this entry's alone.
	same, err := d.findSubject(c, found.subject())
	if err == nil && (same == nil || same.dn != found.dn || same.barred == ambiguous) {
		found.barred = ambiguous
	}
	return found, err
}

// findSubject returns nil if no user has this subject.
func (d *Directory) findSubject(c *conn, subject string) (*user, error) {
	found, err := d.findUser(c, equals(d.settings.UsernameAttribute, subject))
	if found != nil && found.barred == "" && found.subject() != subject {
		return nil, nil
	}
	return found, err
}

func (d *Directory) findUser(c *conn, filters string) (*user, error) {
	settings := &d.settings
	entries, err := c.first(2, settings.BaseDN, goldap.ScopeWholeSubtree, "(&"+settings.UserFilter+"(|"+filters+"))",
		settings.UsernameAttribute, "entryUUID", "objectGUID", "accountExpires")
	if len(entries) == 0 {
		return nil, err
	}
	entry := entries[0]
	found := &user{dn: entry.DN, uuid: entry.GetEqualFoldAttributeValue("entryUUID")}
	if settings.Flavor == config.ActiveDirectory {
		found.uuid = hex.EncodeToString(entry.GetEqualFoldRawAttributeValue("objectGUID"))
	}
	names := entry.GetEqualFoldAttributeValues(settings.UsernameAttribute)
	switch {
	case len(entries) > 1:
		found.barred = ambiguous
	case len(names) == 0:
		found.barred = nameless
	case hasExpired(entry.GetEqualFoldAttributeValue("accountExpires"), d.state.Now()):
		found.barred = expired
	default:
		found.name = slices.Min(names) // servers return values in any order
		// A search of its own, since negating a filter on an attribute that the server lacks matches nobody.
		off, err := c.matches(entry.DN, goldap.ScopeBaseObject, settings.DisabledFilter)
		if err != nil {
			return nil, err
		}
		if off {
			found.barred = disabled
		}
	}
	return found, nil
}

// hasExpired reads Active Directory's accountExpires: tenths of a microsecond since 1601, or 0 for never.
func hasExpired(accountExpires string, now time.Time) bool {
	const ticksPerSecond, secondsTo1970 = 10_000_000, 11_644_473_600
	ticks, err := strconv.ParseInt(accountExpires, 10, 64)
	return err == nil && ticks > 0 && ticks/ticksPerSecond-secondsTo1970 <= now.Unix()
}
