// Package login signs a person in at an OpenID provider, and keeps their credentials fresh.
//
// A login has the name of its AWS profile and two files. Settings are what the person typed, and outlive
// a logout. The cache has the refresh token and the sessions that it bought. JWTs are never stored.
//
// The ID token is not verified here: it comes straight from the issuer over TLS, and only the server,
// which does verify it, draws conclusions from it.
package login

import (
	"context"
	"net/http"
	"time"

	"golang.org/x/oauth2"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Settings are what a person gave on the command line. The server's Offer fills in the rest.
type Settings struct {
	URL      string `json:"url"`
	AdminURL string `json:"admin_url,omitempty"`
	CAFile   string `json:"ca_file,omitempty"`
	// Provider picks one of the server's by name, and overrides its fields.
	Provider wire.LoginProvider `json:"provider,omitzero"`
	Device   bool               `json:"device,omitempty"`
	// NoConfig is for a person who keeps the AWS config file by other means.
	NoConfig bool `json:"no_config,omitempty"`

	Duration time.Duration `json:"duration,omitempty"`
	Bucket   string        `json:"bucket,omitempty"`
	Prefix   string        `json:"prefix,omitempty"`
	Write    bool          `json:"write,omitempty"`
}

// Target is a server and an issuer, with all that it takes to get credentials from them.
type Target struct {
	S3URL    string             `json:"s3_url"`
	AdminURL string             `json:"admin_url,omitempty"`
	Region   string             `json:"region"`
	CAFile   string             `json:"ca_file,omitempty"`
	Provider wire.LoginProvider `json:"provider"`
	Issuer   endpoints          `json:"issuer"`
	Duration time.Duration      `json:"duration,omitempty"`
	Policy   string             `json:"policy,omitempty"`
}

// Prompt tells the person how to go on. Code is empty in the browser flow.
type Prompt struct{ URL, Code string }

// Result is a finished sign-in.
type Result struct {
	Session
	// Renewable is false if the issuer gave no refresh token.
	Renewable bool
}

// SignIn runs the browser or the device flow, and on success replaces the login's settings and cache.
func (l *Login) SignIn(ctx context.Context, settings Settings, target *Target, prompt func(Prompt)) (*Result, error) {
	client, err := NewHTTPClient(target.CAFile)
	if err != nil {
		return nil, err
	}
	flow := target.browserFlow
	if settings.Device {
		flow = target.deviceFlow
	}
	tokens, err := flow(withClient(ctx, client), prompt)
	if err != nil {
		return nil, err
	}
	session, err := target.exchange(ctx, client, tokens, l.now())
	if err != nil {
		return nil, err
	}

	unlock, err := l.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	next := &cache{Target: *target}
	next.keepRefreshToken(tokens, l.now())
	// Programs may still hold the sessions of the last sign-in, which a logout must end too.
	if last, err := l.readCache(); err == nil && last.Target.S3URL == target.S3URL {
		next.Sessions = last.Sessions
	}
	next.add(session)
	if err := l.write(settingsFile, settings); err != nil {
		return nil, err
	}
	return &Result{session, tokens.RefreshToken != ""}, l.write(cacheFile, next)
}

func (t *Target) oauth() *oauth2.Config {
	return &oauth2.Config{ClientID: t.Provider.ClientID, ClientSecret: t.Provider.ClientSecret.Reveal(), Scopes: t.Provider.Scopes, Endpoint: oauth2.Endpoint{
		AuthURL: t.Issuer.AuthorizationEndpoint, DeviceAuthURL: t.Issuer.DeviceAuthorizationEndpoint, TokenURL: t.Issuer.TokenEndpoint,
		// Left to guess, the library would send a one-time code or refresh token twice.
		AuthStyle: oauth2.AuthStyleInParams,
	}}
}

func withClient(ctx context.Context, client *http.Client) context.Context {
	return context.WithValue(ctx, oauth2.HTTPClient, client)
}
