package ldap

import (
	"errors"
	"strings"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/keylease/keylease/internal/config"
)

// maxDomains bounds the domains read from one forest.
const maxDomains = 500

// domain is the two names of the Active Directory domain that holds base_dn.
type domain struct{ netBIOS, dns string }

// withoutDomain returns the name in DOMAIN\name or name@domain, if that domain is this directory's.
// Any other login stays whole, so that another domain's alice is not taken for this one's.
func (d *Directory) withoutDomain(c *conn, login string) (string, error) {
	if d.settings.Flavor != config.ActiveDirectory || !strings.ContainsAny(login, `\@`) {
		return login, nil
	}
	own := d.domain.Load()
	if own == nil {
		var err error
		if own, err = readDomain(c); err != nil {
			return "", err
		}
		d.domain.Store(own)
	}
	if prefix, name, found := strings.Cut(login, `\`); found && name != "" && strings.EqualFold(prefix, own.netBIOS) {
		return name, nil
	}
	if name, suffix, found := strings.Cut(login, "@"); found && name != "" && strings.EqualFold(suffix, own.dns) {
		return name, nil
	}
	return login, nil
}

func readDomain(c *conn) (*domain, error) {
	base, err := goldap.ParseDN(c.settings.BaseDN)
	if err != nil {
		return nil, err
	}
	root, err := c.first(1, "", goldap.ScopeBaseObject, "(objectClass=*)", "configurationNamingContext")
	if err != nil {
		return nil, err
	}
	if len(root) == 0 {
		return nil, errors.New("the server shows no root DSE; check that flavor is right")
	}
	partitions, err := c.first(maxDomains, "CN=Partitions,"+root[0].GetEqualFoldAttributeValue("configurationNamingContext"),
		goldap.ScopeSingleLevel, "(nETBIOSName=*)", "nCName", "nETBIOSName", "dnsRoot")
	if err != nil {
		return nil, err
	}
	var nearest *domain
	depth := 0
	for _, partition := range partitions {
		top, err := goldap.ParseDN(partition.GetEqualFoldAttributeValue("nCName"))
		if err == nil && len(top.RDNs) > depth && (top.EqualFold(base) || top.AncestorOfFold(base)) {
			nearest, depth = &domain{partition.GetEqualFoldAttributeValue("nETBIOSName"), partition.GetEqualFoldAttributeValue("dnsRoot")}, len(top.RDNs)
		}
	}
	if nearest == nil {
		return nil, errors.New("no domain under CN=Partitions holds base_dn; check base_dn and the rights of bind_dn")
	}
	return nearest, nil
}
