// Package kerberos trades a Kerberos ticket, sent by SPNEGO, for a permanent key named after the principal.
//
// gokrb5 parses and decrypts. Its HTTP handler is not used: that remembers authenticators in one
// process only, and takes the client's realm from the authenticator, which the client writes.
package kerberos

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/identity"
)

// Provider accepts tickets for one service principal. It is an authn.Grantor, and safe for concurrent use.
type Provider struct {
	settings *config.Kerberos
	account  string
	tickets  *database.DB

	service types.PrincipalName
	realm   string // the service's
	realms  []string
}

// New returns a Provider, if the keytab has a key of the service principal.
func New(settings *config.Kerberos, account string, tickets *database.DB) (*Provider, error) {
	p := &Provider{settings: settings, account: account, tickets: tickets, realms: settings.Realms}
	p.service, p.realm = types.ParseSPNString(settings.ServicePrincipal)
	_, realm, err := p.readKeytab()
	if err != nil {
		return nil, err
	}
	if p.realm = realm; len(p.realms) == 0 {
		p.realms = []string{realm}
	}
	return p, nil
}

// Name is the provider's name in the settings.
func (p *Provider) Name() string { return p.settings.Name }

// Check reports whether the keytab can still be used.
func (p *Provider) Check() error {
	_, _, err := p.readKeytab()
	return err
}

// readKeytab returns the keytab as it is now, so that a new key needs no restart, and the service's realm.
func (p *Provider) readKeytab() (*keytab.Keytab, string, error) {
	content, err := os.ReadFile(p.settings.Keytab)
	if err != nil {
		return nil, "", fmt.Errorf("kerberos.keytab: %w", err)
	}
	table := keytab.New()
	if guard(func() error { return table.Unmarshal(content) }) != nil { // its errors quote the keys
		return nil, "", fmt.Errorf("kerberos.keytab: %s is not a keytab; make one with kadmin's ktadd", p.settings.Keytab)
	}
	var realms []string
	for _, entry := range table.Entries {
		if owner := entry.Principal; slices.Equal(owner.Components, p.service.NameString) && (p.realm == "" || owner.Realm == p.realm) {
			realms = append(realms, owner.Realm)
		}
	}
	switch realms = slices.Compact(realms); len(realms) {
	case 0:
		return nil, "", fmt.Errorf("kerberos.keytab has no key of %s; 'klist -k %s' shows its principals", p.settings.ServicePrincipal, p.settings.Keytab)
	case 1:
		return table, realms[0], nil
	}
	return nil, "", fmt.Errorf("kerberos.keytab has %s in several realms; add @REALM to kerberos.service_principal", p.settings.ServicePrincipal)
}

var errMalformed = errors.New("the data is cut short or malformed")

// guard turns a panic into an error: gokrb5 slices what it reads without checking the length.
func guard(parse func() error) (err error) {
	defer func() {
		if recover() != nil {
			err = errMalformed
		}
	}()
	return parse()
}

// Describe implements authn.Describer. As in grants, a principal with no realm is of the service's.
func (p *Provider) Describe(id *identity.Identity) {
	name, realm, _ := strings.Cut(id.Subject, "@")
	realm = cmp.Or(realm, p.realm)
	primary, instance, _ := strings.Cut(name, "/")
	id.Subject = name + "@" + realm
	id.Claims = []identity.Claim{
		{Name: "principal", Values: []string{id.Subject}},
		{Name: "realm", Values: []string{realm}},
		{Name: "primary", Values: []string{primary}},
	}
	if instance != "" {
		id.Claims = append(id.Claims, identity.Claim{Name: "instance", Values: []string{instance}})
	}
	id.Withheld = nil // there are no others
	id.ProviderARN, id.Namespaces = identity.ProviderARN(p.account, "kerberos", p.settings.Name), []string{"kerberos"}
}

// Admit implements authn.Gatekeeper.
func (p *Provider) Admit(id *identity.Identity) error {
	if _, realm, _ := strings.Cut(id.Subject, "@"); !slices.Contains(p.realms, realm) {
		return fmt.Errorf("the realm of %s is not in kerberos.realms", id.Subject)
	}
	return nil
}

// PolicyNames implements authn.Grantor.
func (p *Provider) PolicyNames(id *identity.Identity) []string {
	if p.Admit(id) != nil {
		return nil
	}
	return identity.Grants(p.settings.Grants).Matching(func(pattern string) bool { return p.Matches(pattern, id) })
}

// CheckPattern implements authn.PatternGrantor.
func (p *Provider) CheckPattern(pattern string) error { return config.CheckPrincipalPattern(pattern) }

// Matches implements authn.PatternGrantor. It ignores case for Active Directory's accounts.
func (p *Provider) Matches(pattern string, id *identity.Identity) bool {
	return p.matches(pattern, id.Subject, accountOf(id) != "")
}

// matches takes a pattern for a realm or a principal, by default of the service's realm.
func (p *Provider) matches(pattern, principal string, anyCase bool) bool {
	if slices.Contains(p.realms, pattern) {
		return strings.HasSuffix(principal, "@"+pattern)
	}
	if !strings.Contains(pattern, "@") {
		pattern += "@" + p.realm
	}
	if anyCase {
		pattern, principal = strings.ToLower(pattern), strings.ToLower(principal)
	}
	matches, _ := path.Match(pattern, principal) // CheckPattern allows only *, so no pattern is malformed
	return matches
}
