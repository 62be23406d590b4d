package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/config"
)

const defaultRegion = "us-east-1"

var (
	usualScopes = []string{"profile", "email", "offline_access"}
	regionShape = regexp.MustCompile(`^[\w.-]{1,64}$`)
)

// endpoints is an issuer's discovery document.
type endpoints struct {
	oidc.Discovery
	RevocationEndpoint string   `json:"revocation_endpoint,omitempty"`
	ScopesSupported    []string `json:"scopes_supported,omitempty"`
	// NamesItself promises that the browser comes back with the issuer's name (RFC 9207).
	NamesItself bool `json:"authorization_response_iss_parameter_supported,omitempty"`
}

// Resolve asks the server, and then the issuer, for what the settings leave out.
func Resolve(ctx context.Context, settings Settings) (*Target, error) {
	client, err := NewHTTPClient(settings.CAFile)
	if err != nil {
		return nil, err
	}
	return resolve(ctx, client, settings)
}

func resolve(ctx context.Context, client *http.Client, settings Settings) (*Target, error) {
	offer, err := fetchOffer(ctx, client, settings)
	if err != nil {
		return nil, err
	}
	t := &Target{Region: cmp.Or(offer.Region, defaultRegion), CAFile: settings.CAFile, Duration: settings.Duration}
	if !regionShape.MatchString(t.Region) {
		return nil, errors.New("the server's region is not a region's name; tell its operator")
	}
	if reachable(offer.S3URL, settings.URL) != offer.S3URL {
		return nil, errors.New("the server does not know its own S3 endpoint; give that URL, or ask its operator to set login_s3_url")
	}
	if t.S3URL, err = ServerURL(cmp.Or(offer.S3URL, settings.URL)); err != nil {
		return nil, fmt.Errorf("the server's login_s3_url: %w", err)
	}
	if admin := cmp.Or(settings.AdminURL, reachable(offer.AdminURL, settings.URL)); admin != "" {
		if t.AdminURL, err = ServerURL(admin); err != nil {
			return nil, fmt.Errorf("the admin URL: %w", err)
		}
	}
	if settings.Bucket != "" {
		narrowed, err := scope.New(settings.Bucket, settings.Prefix, settings.Write)
		if err != nil {
			return nil, err
		}
		t.Policy = narrowed.Policy()
	}
	if t.Provider, err = chooseProvider(offer, settings.Provider); err != nil {
		return nil, err
	}
	if settings.Provider.Issuer == "" && reachable(t.Provider.Issuer, settings.URL) != t.Provider.Issuer {
		return nil, fmt.Errorf("the server names an issuer on this machine, %.300q; if that is right, give it with --issuer", t.Provider.Issuer)
	}
	if t.Issuer, err = discover(ctx, client, t.Provider.Issuer); err != nil {
		return nil, err
	}
	if len(t.Provider.Scopes) == 0 {
		// Some issuers refuse a scope that they do not know.
		t.Provider.Scopes = slices.DeleteFunc(slices.Clone(usualScopes), func(name string) bool {
			return len(t.Issuer.ScopesSupported) > 0 && !slices.Contains(t.Issuer.ScopesSupported, name)
		})
	}
	if !slices.Contains(t.Provider.Scopes, "openid") {
		t.Provider.Scopes = append([]string{"openid"}, t.Provider.Scopes...)
	}
	return t, nil
}

func fetchOffer(ctx context.Context, client *http.Client, settings Settings) (*wire.LoginOffer, error) {
	offer := new(wire.LoginOffer)
	err := getJSON(ctx, client, settings.URL+wire.LoginOfferPath, offer)
	switch byHand := settings.Provider.Issuer != "" && settings.Provider.ClientID != ""; {
	case err != nil && !errors.Is(err, errNoDocument):
		return nil, err
	case err == nil && len(offer.Providers) > 0:
		return offer, nil
	case byHand:
		return new(wire.LoginOffer), nil
	}
	return nil, fmt.Errorf("%s offers no login; check that it is keylease's S3 endpoint, and ask its operator "+
		"to set login_client_id on a provider, or give --issuer and --client-id", settings.URL)
}

// reachable drops a loopback address that a distant server has published, as one behind a proxy may.
func reachable(published, asked string) string {
	if onLoopback(published) && !onLoopback(asked) {
		return ""
	}
	return published
}

func onLoopback(address string) bool {
	parsed, err := url.Parse(address)
	return err == nil && config.IsLoopback(parsed.Hostname())
}

// chooseProvider returns the provider that was asked for, with the fields that were given replaced.
func chooseProvider(o *wire.LoginOffer, given wire.LoginProvider) (wire.LoginProvider, error) {
	var names []string
	var matches []wire.LoginProvider
	for _, p := range o.Providers {
		names = append(names, p.Name)
		if cmp.Or(given.Name, p.Name) == p.Name && cmp.Or(given.Issuer, p.Issuer) == p.Issuer {
			matches = append(matches, p)
		}
	}
	switch {
	case len(matches) == 0 && given.Issuer != "" && given.ClientID != "":
		return given, nil
	case len(matches) == 0 && given.Issuer != "":
		return wire.LoginProvider{}, errors.New("the server offers no login at that issuer; give --client-id too, or leave --issuer out")
	case len(matches) != 1:
		return wire.LoginProvider{}, fmt.Errorf("name one of the server's providers with --provider: %s", strings.Join(names, ", "))
	}
	p := matches[0]
	if cmp.Or(given.ClientID, p.ClientID) != p.ClientID {
		p.ClientSecret = wire.Secret{}
	}
	p.ClientID, p.Port, p.Role = cmp.Or(given.ClientID, p.ClientID), cmp.Or(given.Port, p.Port), cmp.Or(given.Role, p.Role)
	if len(given.Scopes) > 0 {
		p.Scopes = given.Scopes
	}
	if len(given.Audiences) > 0 {
		p.Audiences = given.Audiences
	}
	return p, nil
}

func discover(ctx context.Context, client *http.Client, issuer string) (found endpoints, err error) {
	if err := checkSecure(issuer); err != nil {
		return found, fmt.Errorf("the issuer: %w", err)
	}
	err = getJSON(ctx, client, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", &found)
	switch {
	case errors.Is(err, errNoDocument):
		return found, fmt.Errorf("%s has no OpenID discovery document; check the issuer's URL", issuer)
	case err != nil:
		return found, err
	case found.Issuer != issuer:
		return found, fmt.Errorf("the issuer calls itself %.300q, and must be given exactly so, not as %q", found.Issuer, issuer)
	case slices.ContainsFunc([]string{found.TokenEndpoint, found.DeviceAuthorizationEndpoint, found.RevocationEndpoint},
		func(endpoint string) bool { return reachable(endpoint, issuer) != endpoint }):
		return found, fmt.Errorf("%s names an endpoint on this machine, where any program could take your tokens; tell its operator", issuer)
	case found.TokenEndpoint == "":
		return found, fmt.Errorf("%s has no token endpoint, so people cannot sign in there; choose another provider", issuer)
	}
	return found, nil
}
