package kerberos

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jcmturner/gokrb5/v8/iana/flags"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/spnego"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	// Scheme is SPNEGO's name in HTTP's headers (RFC 4559).
	Scheme = "Negotiate"

	maxClockSkew       = 5 * time.Minute
	maxPrincipalLength = 255
	replayKind         = "kerberos-authenticator"
)

// A component has no "/" or "@", so that no two principals are spelled alike, and nothing that would end a SigV4 credential.
var componentShape = regexp.MustCompile(`^[\w.$+-]+$`)

var errRefused = apierr.New(http.StatusUnauthorized, "InvalidKerberosTicket",
	"The request has no Kerberos ticket that this server accepts; run kinit, check this machine's clock, and try again.")

// Accept returns the principal behind an Authorization header. It accepts each header once, on all nodes together.
func (p *Provider) Accept(ctx context.Context, authorization string, source netip.Addr) (*identity.Identity, error) {
	table, _, err := p.readKeytab()
	if err != nil {
		return nil, apierr.Unavailable("Kerberos", err)
	}
	var request *messages.APReq
	if err := guard(func() (err error) {
		request, err = p.verify(authorization, table, source)
		return err
	}); err != nil {
		return nil, errRefused.Because(err)
	}
	id, err := p.identify(&request.Ticket.DecryptedEncPart, p.accountName(&request.Ticket, table))
	if err != nil {
		return nil, errRefused.Because(err)
	}

	// All around the ciphertext can be spelled anew by whoever replays it.
	digest := sha256.Sum256(request.EncryptedAuthenticator.Cipher)
	first, err := p.tickets.Claim(ctx, database.Ticket{
		Kind: replayKind, ID: hex.EncodeToString(digest[:]), Expires: request.Authenticator.CTime.Add(maxClockSkew + time.Second),
	})
	switch {
	case err != nil:
		return nil, apierr.Unavailable("The database", err)
	case !first:
		return nil, errRefused.Because(fmt.Errorf("a replay: this authenticator of %s has been used", id.Subject))
	}
	return id, nil
}

func (p *Provider) verify(authorization string, table *keytab.Keytab, source netip.Addr) (*messages.APReq, error) {
	request, err := parseHeader(authorization)
	if err != nil {
		return nil, err
	}
	if ticket := request.Ticket; ticket.Realm != p.realm || !ticket.SName.Equal(p.service) {
		return nil, fmt.Errorf("the ticket is for %.200q, and kerberos.service_principal is %s@%s",
			ticket.SName.PrincipalNameString()+"@"+ticket.Realm, p.service.PrincipalNameString(), p.realm)
	}
	if valid, err := request.Verify(table, maxClockSkew, types.HostAddressFromNetIP(source.AsSlice()), &p.service); !valid {
		return nil, errors.Join(errors.New("the ticket does not verify"), err)
	}
	return request, nil
}

func parseHeader(authorization string) (*messages.APReq, error) {
	scheme, encoded, _ := strings.Cut(authorization, " ")
	token, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || !strings.EqualFold(scheme, Scheme) {
		return nil, errors.New("the Authorization header is missing, or is not Negotiate with a base64 token")
	}
	// Some clients send the Kerberos token with no SPNEGO around it.
	var wrapper spnego.SPNEGOToken
	if wrapper.Unmarshal(token) == nil {
		token = wrapper.NegTokenInit.MechTokenBytes
	}
	var inner spnego.KRB5Token
	if inner.Unmarshal(token) != nil || !inner.IsAPReq() {
		return nil, errors.New("the token holds no Kerberos ticket; NTLM is not accepted")
	}
	return &inner.APReq, nil
}

// identify reads only what the KDC wrote.
func (p *Provider) identify(ticket *messages.EncTicketPart, account string) (*identity.Identity, error) {
	components, realm := ticket.CName.NameString, ticket.CRealm
	principal := strings.Join(components, "/") + "@" + realm
	switch {
	case !slices.Contains(p.realms, realm):
		return nil, fmt.Errorf("the realm of %.255q is not in kerberos.realms", principal)
	// Active Directory filters by its trusts instead, and never sets the flag (MS-KILE 3.1.5.4).
	case account == "" && !types.IsFlagSet(&ticket.Flags, flags.TransitedPolicyChecked) && !p.acceptsAll(string(ticket.Transited.Contents)):
		return nil, fmt.Errorf("the ticket of %.255q came through other realms, %.255q, which neither the KDC has checked nor kerberos.realms lists",
			principal, ticket.Transited.Contents)
	case len(components) == 0 || len(principal) > maxPrincipalLength ||
		slices.ContainsFunc(components, func(component string) bool { return !componentShape.MatchString(component) }):
		return nil, fmt.Errorf("%.255q cannot be an access key id, which has up to %d letters, digits and _.$+-", principal, maxPrincipalLength)
	case components[0] == "WELLKNOWN":
		return nil, errors.New("the ticket is anonymous")
	}
	if len(components) > 1 || !componentShape.MatchString(account) {
		account = "" // a service's name is not its account's
	}
	return p.identityOf(principal, account), nil
}

// acceptsAll takes a ticket's transited realms. It does not expand their short forms, which so match no realm.
func (p *Provider) acceptsAll(transited string) bool {
	return transited == "" || !slices.ContainsFunc(strings.Split(transited, ","), func(realm string) bool { return !slices.Contains(p.realms, realm) })
}

func (p *Provider) identityOf(principal, account string) *identity.Identity {
	id := &identity.Identity{Provider: p.settings.Name, Subject: principal}
	if p.Describe(id); account != "" {
		id.Claims = append(id.Claims, identity.Claim{Name: accountClaim, Values: []string{account}})
	}
	return id
}
