// Package saml verifies SAML 2.0 responses as AWS does, and turns them into identities.
//
// The caller names the provider, and only the certificates in that provider's metadata count. gosaml2
// checks the signature, issuer, recipient, audience and times, and hands back the assertion rebuilt from
// the bytes that were signed. The rest of the document can cause a refusal, and nothing else.
package saml

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"time"

	saml2 "github.com/russellhaering/gosaml2"
	"github.com/russellhaering/gosaml2/types"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// MaxResponse is AWS's limit on a response in base64, in characters.
const MaxResponse = 100_000

const storedProviderCache = 128

// Anyone can get errInvalid, so it says nothing of the settings. The others take a good signature.
var (
	errInvalid = invalid("The SAML response is not valid for this provider; send a new one, in base64, as the provider issued it.")
	errUsed    = invalid("The SAML assertion has been used already; sign in at the provider again.")
	errExpired = apierr.New(http.StatusBadRequest, "ExpiredTokenException", "The SAML assertion has expired or is not valid yet; sign in at the provider again, or check the clocks.")
	errOverage = apierr.New(http.StatusForbidden, "IDPRejectedClaim", "The SAML assertion only links to your groups, as they are too many; have the provider send just those assigned to this application.")
)

func invalid(format string, args ...any) *apierr.Error {
	return apierr.New(http.StatusBadRequest, "InvalidIdentityToken", format, args...)
}

// Verifier is safe for concurrent use.
type Verifier struct {
	settings   config.SAML
	state      *directory.Directory
	configured []*Provider
	stored     cache.Cache[*Provider] // by Record.Name
}

// New reads the metadata of the providers in the settings.
func New(settings config.SAML, state *directory.Directory) (*Verifier, error) {
	v := &Verifier{settings: settings, state: state, stored: cache.New[*Provider](storedProviderCache)}
	for _, entry := range settings.Providers {
		p, err := v.loadProvider(entry)
		if err != nil {
			return nil, fmt.Errorf("SAML provider %s: %w", entry.Name, err)
		}
		v.configured = append(v.configured, p)
	}
	return v, nil
}

// HasProviders reports whether the settings or the view have any provider.
func (v *Verifier) HasProviders(view *directory.View) bool {
	return len(v.configured)+directory.SAMLProviders.Len(view) > 0
}

// Verify checks a response in base64 against the provider with the given ARN, and sets call.Provider.
// The assertion proves nothing until Spend has taken it.
func (v *Verifier) Verify(view *directory.View, call *authz.Call, providerARN string, response secret.String) (*Assertion, error) {
	p, err := v.find(view, providerARN)
	if err != nil {
		return nil, errInvalid.Because(err)
	}
	call.Provider = p.name
	if !p.validUntil.IsZero() && call.Time.After(p.validUntil) {
		return nil, errInvalid.Because(fmt.Errorf("the provider's metadata expired at %s; load its current metadata", p.validUntil.Format(time.RFC3339)))
	}
	encoded := withoutSpace(response.Reveal())
	signed, err := v.signedAssertion(p, encoded, call.Time)
	if err != nil {
		return nil, err
	}
	if err := v.checkConditions(p, signed, call.Time); err != nil {
		return nil, err
	}
	structured, err := structuredAttributes(encoded)
	if err != nil {
		return nil, err
	}
	return p.read(signed, structured, fingerprint(encoded), call.Time)
}

// Spend succeeds once for an assertion, on all nodes together.
func (v *Verifier) Spend(ctx context.Context, a *Assertion) error {
	first, err := v.state.DB.Claim(ctx, database.Ticket{Kind: "saml-assertion", ID: fingerprint(a.Issuer + "\x00" + a.id), Expires: a.expires})
	switch {
	case err != nil:
		return apierr.Unavailable("The database", err)
	case !first:
		return errUsed.Because(fmt.Errorf("assertion %.100q of subject %q was presented before", a.id, a.Identity.Subject))
	}
	return nil
}

func fingerprint(text string) string {
	digest := sha256.Sum256([]byte(text))
	return hex.EncodeToString(digest[:])
}

func (v *Verifier) checker(p *Provider, now time.Time) *saml2.SAMLServiceProvider {
	return &saml2.SAMLServiceProvider{
		IdentityProviderIssuer: p.issuer, IDPCertificateStore: &dsig.MemoryX509CertificateStore{Roots: p.certificates},
		AudienceURI: v.settings.Audience, AssertionConsumerServiceURL: v.settings.Recipient,
		Clock: dsig.NewFakeClockAt(now),
		// The POST binding does not deflate, and a document that was read two ways could hide from refuseSHA1.
		MaximumDecompressedBodySize: 1,
	}
}

func (v *Verifier) signedAssertion(p *Provider, encoded string, now time.Time) (*types.Assertion, error) {
	if !v.settings.AllowSHA1 {
		if err := refuseSHA1(encoded); err != nil {
			return nil, errInvalid.Because(err)
		}
	}
	response, err := v.checker(p, now).ValidateEncodedResponse(encoded)
	if wrong, ok := errors.AsType[saml2.ErrInvalidValue](err); ok && wrong.Reason == saml2.ReasonExpired {
		return nil, errExpired.Because(fmt.Errorf("the assertion expired at %.40s", wrong.Actual))
	}
	switch {
	case err != nil:
		return nil, errInvalid.Because(fmt.Errorf("checking the response: %.300s", err.Error()))
	case len(response.Assertions) != 1:
		return nil, errInvalid.Because(fmt.Errorf("the response has %d assertions, and must have one", len(response.Assertions)))
	}
	return &response.Assertions[0], nil
}

// checkConditions allows for a provider whose clock is ahead, but never stretches an assertion's end.
func (v *Verifier) checkConditions(p *Provider, signed *types.Assertion, now time.Time) error {
	verdict, err := v.checker(p, now).VerifyAssertionConditions(signed)
	if err == nil && verdict.InvalidTime {
		verdict, err = v.checker(p, now.Add(v.settings.ClockSkew)).VerifyAssertionConditions(signed)
	}
	switch conditions := signed.Conditions; {
	case err != nil:
		return errInvalid.Because(fmt.Errorf("checking the conditions: %.300s", err.Error()))
	case verdict.NotInAudience || len(conditions.AudienceRestrictions) == 0:
		return errInvalid.Because(fmt.Errorf("the assertion is not restricted to the audience %s (saml.audience)", v.settings.Audience))
	case verdict.InvalidTime:
		return errExpired.Because(fmt.Errorf("the assertion is valid from %s to %s", conditions.NotBefore, conditions.NotOnOrAfter))
	}
	return nil
}
