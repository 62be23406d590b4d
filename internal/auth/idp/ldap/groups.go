package ldap

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/config"
)

const (
	maxGroups = 2000
	// filtersPerSearch keeps a request within what servers accept.
	filtersPerSearch = 100
)

// groupKey gives all spellings of a DN, or of a common name, one form.
func groupKey(name string) string {
	if dn, err := goldap.ParseDN(name); err == nil {
		name = dn.String()
	}
	return lowerASCII(name)
}

// groupsOf returns the DNs and common names of the user's groups, nested ones included, in order.
// It walks up a level a search, which every server answers from an index, and which a cycle cannot trap.
func (d *Directory) groupsOf(c *conn, u *user) ([]string, error) {
	commonNames := map[string]string{} // by groupKey of the DN
	for level := []string{d.memberFilter(u.dn, u.name)}; len(level) > 0; {
		parents, err := searchGroups(c, level)
		if err != nil {
			return nil, err
		}
		level = nil
		for _, parent := range parents {
			key := groupKey(parent.DN)
			if _, seen := commonNames[key]; !seen {
				commonNames[key] = commonName(parent)
				// A group has no user name, and its DN is nobody's.
				level = append(level, d.memberFilter(parent.DN, parent.DN))
			}
		}
		if len(commonNames) > maxGroups {
			return nil, fmt.Errorf("%s is in more than %d groups; narrow group_base_dn or group_filter", u.dn, maxGroups)
		}
	}
	names, err := d.unshared(c, commonNames)
	names = slices.AppendSeq(names, maps.Keys(commonNames))
	slices.Sort(names)
	return names, err
}

func (d *Directory) memberFilter(dn, username string) string {
	return strings.NewReplacer(config.MemberDN, goldap.EscapeFilter(dn), config.MemberUsername, goldap.EscapeFilter(username)).Replace(d.settings.MemberFilter)
}

// commonName is empty for one that could pass for a DN.
func commonName(group *goldap.Entry) string {
	dn, err := goldap.ParseDN(group.DN)
	if err != nil || len(dn.RDNs) == 0 {
		return ""
	}
	name := group.GetEqualFoldAttributeValue("cn")
	if own := dn.RDNs[0].Attributes[0]; strings.EqualFold(own.Type, "cn") {
		name = own.Value // cn may have other values too
	}
	if strings.Contains(name, "=") {
		return ""
	}
	return name
}

// unshared returns the common names that only one group has. Otherwise whoever may create a group in
// any OU could call it admins.
func (d *Directory) unshared(c *conn, commonNames map[string]string) (names []string, err error) {
	var filters []string
	for _, name := range commonNames {
		if name != "" {
			filters = append(filters, equals("cn", name))
		}
	}
	namesakes, err := searchGroups(c, filters)
	if err != nil {
		return nil, err
	}
	holders := map[string][]string{}
	for _, group := range namesakes {
		name, dn := lowerASCII(commonName(group)), groupKey(group.DN)
		if !slices.Contains(holders[name], dn) {
			holders[name] = append(holders[name], dn)
		}
	}
	for dn, name := range commonNames {
		switch key := lowerASCII(name); {
		case name != "" && slices.Equal(holders[key], []string{dn}):
			names = append(names, name)
		case d.grants[key] != nil:
			d.log.Warn("a common name in grants belongs to several groups, so it grants nothing; use a DN", "name", name, "groups", holders[key])
		}
	}
	return names, nil
}

func searchGroups(c *conn, filters []string) (groups []*goldap.Entry, err error) {
	for batch := range slices.Chunk(filters, filtersPerSearch) {
		found, err := c.groups(strings.Join(batch, ""))
		if err != nil {
			return nil, err
		}
		groups = append(groups, found...)
	}
	return groups, nil
}
