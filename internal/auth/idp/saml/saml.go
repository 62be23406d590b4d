// Package saml verifies SAML 2.0 responses as AWS does, and turns them into identities.
//
// The caller names the provider, and only the certificates in that provider's metadata count. goxmldsig
// checks the signatures and hands back the bytes that were signed, from which the assertion is rebuilt, and
// gosaml2 checks its issuer, recipient and bearer's time. The rest of the document can cause a refusal, or choose among
// the accepted recipients, and nothing else.
package saml

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"time"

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

// Anyone can get errInvalid and errCrowded, so they say nothing of the settings. The others take a good signature.
var (
	errInvalid = invalid("The SAML response is not valid for this provider; send a new one, in base64, as the provider issued it.")
	errCrowded = invalid("The SAML response has too many XML elements before its signature; have the provider put the signature after the Issuer, as SAML requires.")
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
	unverified, err := parse(encoded)
	if err != nil {
		return nil, err
	}
	signed, err := v.verifyAssertion(p, unverified, call.Time)
	if err != nil {
		return nil, err
	}
	if err := p.checkConditions(signed.Conditions, call.Time, v.settings.ClockSkew); err != nil {
		return nil, err
	}
	structured, err := structuredAttributes(signed.element)
	if err != nil {
		return nil, err
	}
	return p.read(signed.Assertion, structured, fingerprint(encoded), call.Time)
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
