package saml

import (
	"cmp"
	"crypto/sha1" //nolint:gosec // AWS defines NameQualifier by it; it protects nothing
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

const maxMetadataFile = units.MiB

// Provider is an issuer of assertions. It is an authn.Grantor.
type Provider struct {
	identity.Grants
	// Record is the provider as IAM shows it.
	Record *directory.SAMLProvider

	*metadata
	// name is the one that its identities carry.
	name, arn string
	// doc is ACCOUNT/NAME.
	doc                 string
	groupsAttribute     string
	audience, recipient string
}

// Describe implements authn.Describer.
func (p *Provider) Describe(id *identity.Identity) {
	id.ProviderARN, id.Namespaces = p.arn, []string{"saml"}
	id.Claims = []identity.Claim{claim("iss", p.issuer), claim("sub", id.Subject), claim("namequalifier", p.nameQualifier()), claim("doc", p.doc)}
}

func (p *Provider) nameQualifier() string {
	digest := sha1.Sum([]byte(p.issuer + p.doc)) //nolint:gosec // see the import
	return base64.StdEncoding.EncodeToString(digest[:])
}

// DescribeStored is Describe if the identity's provider was made through IAM.
func (v *Verifier) DescribeStored(view *directory.View, id *identity.Identity) {
	if record := directory.SAMLProviders.Get(view, id.Provider); record != nil {
		if p, err := v.storedProvider(record); err == nil {
			p.Describe(id)
		}
	}
}

// Configured returns the providers in the settings.
func (v *Verifier) Configured() []*Provider { return v.configured }

func (v *Verifier) newProvider(record *directory.SAMLProvider) (*Provider, error) {
	parsed, err := parseMetadata(record.Metadata)
	if err != nil {
		return nil, fmt.Errorf("the metadata cannot be used: %w", err)
	}
	return &Provider{
		Record: record, metadata: parsed, name: record.Provider(), groupsAttribute: config.DefaultSAMLGroupsAttribute,
		arn: identity.ProviderARN(v.state.Account, "saml", record.Name), doc: v.state.Account + "/" + record.Name,
		audience: v.settings.Audience, recipient: v.settings.Recipient,
	}, nil
}

func (v *Verifier) loadProvider(settings config.SAMLProvider) (*Provider, error) {
	document, err := textfile.ReadXML(settings.MetadataFile, maxMetadataFile)
	if err != nil {
		return nil, err
	}
	p, err := v.newProvider(&directory.SAMLProvider{Name: settings.Name, Metadata: string(document)})
	if err != nil {
		return nil, err
	}
	p.name, p.groupsAttribute, p.Grants = settings.Name, settings.GroupsAttribute, identity.Grants(settings.Grants)
	p.audience, p.recipient = cmp.Or(settings.Audience, p.audience), cmp.Or(settings.Recipient, p.recipient)
	return p, nil
}

// find prefers a provider in the settings to a stored one of the same name, as IAM does.
func (v *Verifier) find(view *directory.View, arn string) (*Provider, error) {
	name, ok := providerName(view, arn)
	if !ok {
		return nil, errors.New("PrincipalArn is not of the form " + view.IAMARN("saml-provider/NAME"))
	}
	for _, p := range v.configured {
		if p.Record.Name == name {
			return p, nil
		}
	}
	record := directory.SAMLProviders.Get(view, (&directory.SAMLProvider{Name: name}).Provider())
	if record == nil {
		return nil, fmt.Errorf("there is no SAML provider named %.128q", name)
	}
	return v.storedProvider(record)
}

func (v *Verifier) storedProvider(record *directory.SAMLProvider) (*Provider, error) {
	if p, found := v.stored.Get(record.Name); found && p.Record == record {
		return p, nil
	}
	p, err := v.newProvider(record)
	if err == nil {
		v.stored.Set(record.Name, p)
	}
	return p, err
}

func providerName(view *directory.View, arn string) (name string, ok bool) {
	parsed, ok := view.ParseIAMARN(arn, "saml-provider")
	return parsed.Name, ok && parsed.Path == "/" && parsed.Account == view.Account()
}
