package config

import (
	"cmp"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/strictyaml"
)

// The flavors of LDAP directory.
const (
	OpenLDAP        = "openldap"
	ActiveDirectory = "ad"
)

// The placeholders of LDAP.MemberFilter.
const (
	MemberDN       = "{dn}"
	MemberUsername = "{username}"
)

var (
	attributeShape   = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)
	placeholderShape = regexp.MustCompile(`%[sd]|\{\w*\}`)
)

// LDAP is one directory, which may have several servers.
type LDAP struct {
	Name          string        `yaml:"name"`
	URL           string        `yaml:"url"`
	FailoverURLs  []string      `yaml:"failover_urls"`
	StartTLS      bool          `yaml:"start_tls"`
	AllowInsecure bool          `yaml:"allow_insecure"`
	CAFile        string        `yaml:"ca_file"`
	BindDN        string        `yaml:"bind_dn"`
	BindPassword  secret.String `yaml:"bind_password"`
	BaseDN        string        `yaml:"base_dn"`
	GroupBaseDN   string        `yaml:"group_base_dn"`
	Flavor        string        `yaml:"flavor"`
	Grants        Grants        `yaml:"grants"`
	Timeout       time.Duration `yaml:"timeout"`
	CheckInterval time.Duration `yaml:"check_interval"`

	UsernameAttribute string   `yaml:"username_attribute"`
	LoginAttributes   []string `yaml:"login_attributes"`
	UserFilter        string   `yaml:"user_filter"`
	DisabledFilter    string   `yaml:"disabled_filter"`
	GroupFilter       string   `yaml:"group_filter"`
	MemberFilter      string   `yaml:"member_filter"`
}

// Neither disabled filter matches a lockout after wrong passwords, which anyone can cause.
var ldapFlavors = map[string]LDAP{
	OpenLDAP: {
		UsernameAttribute: "uid",
		UserFilter:        "(|(objectClass=person)(objectClass=posixAccount)(objectClass=account))",
		DisabledFilter:    "(|(pwdAccountLockedTime=000001010000Z)(nsAccountLock=true))",
		GroupFilter:       "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))",
		MemberFilter:      "(|(member={dn})(uniqueMember={dn})(memberUid={username}))",
	},
	ActiveDirectory: {
		UsernameAttribute: "sAMAccountName",
		LoginAttributes:   []string{"userPrincipalName"},
		UserFilter:        "(&(objectCategory=person)(objectClass=user))",
		DisabledFilter:    "(userAccountControl:1.2.840.113556.1.4.803:=2)",
		// Security groups only: users can often make distribution lists.
		GroupFilter:  "(&(objectClass=group)(groupType:1.2.840.113556.1.4.803:=2147483648))",
		MemberFilter: "(member={dn})",
	},
}

// SetDefaults implements strictyaml.Defaulter.
func (l *LDAP) SetDefaults() {
	l.Flavor, l.Timeout, l.CheckInterval = OpenLDAP, 5*time.Second, 5*time.Minute
}

// Validate implements strictyaml.Validator. It also fills in the flavor's defaults.
func (l *LDAP) Validate(r *Report) {
	requireName(r, "name", l.Name)
	l.checkURL(r, "url", l.URL)
	for i, address := range l.FailoverURLs {
		l.checkURL(r, strictyaml.Index("failover_urls", i), address)
	}
	if (l.BindDN == "") != l.BindPassword.IsZero() {
		r.Errorf("bind_password", "give both bind_dn and bind_password, or neither to search anonymously")
	}
	if require(r, "base_dn", l.BaseDN) {
		checkDN(r, "base_dn", l.BaseDN)
	}
	checkDN(r, "group_base_dn", l.GroupBaseDN)
	l.GroupBaseDN = cmp.Or(l.GroupBaseDN, l.BaseDN)
	for group := range l.Grants {
		if strings.Contains(group, "=") {
			checkDN(r, "grants", group)
		}
	}
	requireBetween(r, "timeout", l.Timeout, 100*time.Millisecond, time.Minute)
	requireBetween(r, "check_interval", l.CheckInterval, time.Second, 12*time.Hour)
	if flavor, known := ldapFlavors[l.Flavor]; known {
		l.settleSchema(r, &flavor)
	} else {
		r.Errorf("flavor", "want %s or %s", OpenLDAP, ActiveDirectory)
	}
}

func (l *LDAP) settleSchema(r *Report, flavor *LDAP) {
	if l.UsernameAttribute = cmp.Or(l.UsernameAttribute, flavor.UsernameAttribute); !attributeShape.MatchString(l.UsernameAttribute) {
		r.Errorf("username_attribute", "want the name of an attribute, such as uid")
	}
	if !r.IsSet("login_attributes") {
		l.LoginAttributes = flavor.LoginAttributes
	}
	for i, attribute := range l.LoginAttributes {
		if !attributeShape.MatchString(attribute) {
			r.Errorf(strictyaml.Index("login_attributes", i), "want the name of an attribute, such as mail")
		}
	}
	l.UserFilter, l.DisabledFilter = cmp.Or(l.UserFilter, flavor.UserFilter), cmp.Or(l.DisabledFilter, flavor.DisabledFilter)
	l.GroupFilter, l.MemberFilter = cmp.Or(l.GroupFilter, flavor.GroupFilter), cmp.Or(l.MemberFilter, flavor.MemberFilter)
	checkFilter(r, "user_filter", l.UserFilter)
	checkFilter(r, "disabled_filter", l.DisabledFilter)
	checkFilter(r, "group_filter", l.GroupFilter)
	filled := strings.NewReplacer(MemberDN, "x", MemberUsername, "x").Replace(l.MemberFilter)
	if filled == l.MemberFilter {
		r.Errorf("member_filter", "without %s or %s, everyone would be in the same groups; write, for example, (member={dn})", MemberDN, MemberUsername)
	} else {
		checkFilter(r, "member_filter", filled)
	}
}

// checkURL makes no exception for loopback, since passwords cross the connection as they are typed.
func (l *LDAP) checkURL(r *Report, key, value string) {
	if !require(r, key, value) {
		return
	}
	switch parsed, err := url.Parse(value); {
	case err != nil || parsed.Hostname() == "" || parsed.Scheme != "ldap" && parsed.Scheme != "ldaps" || parsed.User != nil || strings.Trim(parsed.Path, "/") != "":
		r.Errorf(key, "want one URL such as ldaps://host:636, with no user or DN in it; further servers go in failover_urls")
	case parsed.Scheme == "ldaps" || l.StartTLS:
	case l.AllowInsecure:
		r.Warnf(key, "passwords go to %s unencrypted", parsed.Host)
	default:
		r.Errorf(key, "TLS is required; use ldaps:// or set start_tls, or for a test directory set allow_insecure")
	}
}

func checkDN(r *Report, key, value string) {
	if _, err := ldap.ParseDN(value); err != nil {
		r.Errorf(key, "%q is not a DN such as ou=people,dc=example,dc=com", value)
	}
}

func checkFilter(r *Report, key, value string) {
	if placeholder := placeholderShape.FindString(value); placeholder != "" {
		r.Errorf(key, "%s means nothing here: logins are matched by username_attribute and login_attributes, and only member_filter takes %s and %s", placeholder, MemberDN, MemberUsername)
	} else if _, err := ldap.CompileFilter(value); err != nil {
		r.Errorf(key, "want an LDAP filter in parentheses, such as (objectClass=person)")
	}
}
