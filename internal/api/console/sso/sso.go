// Package sso is the console's side of OpenID Connect's code flow, with PKCE.
//
// It keeps nothing between the two halves: the browser carries the Attempt, so any node can finish it.
package sso

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"

	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	// CallbackPath follows console.url in the redirect URI.
	CallbackPath = "/callback"
	// discoveryAge spares the provider a request for every visitor, who need not be anyone.
	discoveryAge = 5 * time.Minute
	maxRedirects = 5
)

// Client signs people in at one provider. It is safe for concurrent use.
type Client struct {
	// Name is the provider's; Label is for its button.
	Name, Label string

	issuer    string
	allowHTTP bool
	oauth     oauth2.Config
	http      *httpclient.Client
	verifier  *oidc.Verifier
	known     atomic.Pointer[discovered]
}

type discovered struct {
	oauth oauth2.Config
	at    time.Time
}

// Attempt ties the provider's answer to the browser that asked. It must be sealed while the browser has it.
type Attempt struct {
	State, Nonce, Verifier string
}

// New returns a client for each of console.sso. It makes no connection.
func New(cfg *config.Config, verifier *oidc.Verifier) (clients []*Client, err error) {
	for _, settings := range cfg.Console.SSO {
		provider, _ := cfg.WebIdentity.Provider(settings.Provider) // the settings have been checked
		c := &Client{
			Name: provider.Name, Label: cmp.Or(settings.Label, provider.Name),
			issuer: provider.Issuer, allowHTTP: cfg.WebIdentity.AllowInsecureHTTP, verifier: verifier,
			oauth: oauth2.Config{
				ClientID: settings.ClientID, ClientSecret: settings.ClientSecret.Reveal(), Scopes: settings.Scopes,
				RedirectURL: cfg.Console.URL + CallbackPath,
			},
		}
		c.http, err = httpclient.New(httpclient.Options{
			CAFile: provider.CAFile, Proxy: cfg.WebIdentity.Proxy, AllowHTTP: c.allowHTTP, MaxRedirects: maxRedirects,
			ConnectTimeout: provider.ConnectTimeout, ReadTimeout: provider.ReadTimeout,
		})
		if err != nil {
			return nil, fmt.Errorf("console.sso %s: %w", c.Name, err)
		}
		clients = append(clients, c)
	}
	return clients, nil
}

func unavailable(cause error) error { return apierr.Unavailable("The identity provider", cause) }

func refused(format string, args ...any) error {
	return apierr.AccessDenied("The identity provider's answer was not accepted. Sign in again; if it recurs, give an operator the request ID.").
		Because(fmt.Errorf(format, args...))
}

func (c *Client) discover(ctx context.Context) (*oauth2.Config, error) {
	if known := c.known.Load(); known != nil && time.Since(known.at) < discoveryAge {
		return &known.oauth, nil
	}
	found, err := oidc.Discover(ctx, c.http, c.issuer, nil)
	if err != nil {
		return nil, unavailable(err)
	}
	if to := found.AuthorizationEndpoint; !strings.HasPrefix(to, "https://") && (!c.allowHTTP || !strings.HasPrefix(to, "http://")) {
		return nil, unavailable(errors.New("its discovery document has no HTTPS authorization_endpoint"))
	}
	known := &discovered{c.oauth, time.Now()}
	known.oauth.Endpoint = oauth2.Endpoint{AuthURL: found.AuthorizationEndpoint, TokenURL: found.TokenEndpoint, AuthStyle: oauth2.AuthStyleInHeader}
	if c.oauth.ClientSecret == "" {
		known.oauth.Endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	c.known.Store(known)
	return &known.oauth, nil
}

// Begin returns where to send the browser.
func (c *Client) Begin(ctx context.Context) (address string, attempt Attempt, err error) {
	oauth, err := c.discover(ctx)
	if err != nil {
		return "", Attempt{}, err
	}
	attempt = Attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()}
	return oauth.AuthCodeURL(attempt.State, oauth2.S256ChallengeOption(attempt.Verifier), oauth2.SetAuthURLParam("nonce", attempt.Nonce)), attempt, nil
}

// Finish takes the query with which the browser came back, and returns the verified ID token.
func (c *Client) Finish(ctx context.Context, view *directory.View, attempt Attempt, answer url.Values) (*oidc.Token, error) {
	switch {
	case !secret.New(answer.Get("state")).Equal(secret.New(attempt.State)):
		return nil, refused("the state is not that of this browser's latest attempt")
	case answer.Has("iss") && answer.Get("iss") != c.issuer: // RFC 9207
		return nil, refused("the answer names the issuer %.300q, expected %q", answer.Get("iss"), c.issuer)
	case answer.Has("error"):
		return nil, apierr.AccessDenied("The identity provider did not sign you in, and said %.64q. Try again, or ask whoever runs it.", answer.Get("error"))
	}
	raw, err := c.exchange(ctx, answer.Get("code"), attempt.Verifier)
	if err != nil {
		return nil, err
	}
	token, provider, err := c.verifier.Verify(ctx, view, raw)
	if err != nil {
		return nil, err
	}
	claim := func(name string) []string {
		values, _ := token.Identity.Attribute("jwt:" + name)
		return values
	}
	switch party, own := claim("azp"), c.oauth.ClientID; {
	case provider != c.Name:
		return nil, refused("the ID token is from the provider %s", provider)
	case !slices.Contains(claim("oaud"), own) || len(party) > 0 && party[0] != own:
		return nil, refused("the ID token is for another client than %s", own)
	case !slices.Equal(claim("nonce"), []string{attempt.Nonce}):
		return nil, refused("the ID token's nonce is not that of this attempt")
	}
	return token, nil
}

func (c *Client) exchange(ctx context.Context, code, verifier string) (secret.String, error) {
	oauth, err := c.discover(ctx)
	if err != nil {
		return secret.String{}, err
	}
	ctx = context.WithValue(ctx, oauth2.HTTPClient, &http.Client{Transport: transport{c.http}})
	tokens, err := oauth.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	// This error's own text may quote the whole answer.
	if failure, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		if failure.Response.StatusCode >= http.StatusInternalServerError {
			return secret.String{}, unavailable(fmt.Errorf("its token endpoint answered %d", failure.Response.StatusCode))
		}
		return secret.String{}, refused("the token endpoint answered %d %.64q; check client_id and client_secret", failure.Response.StatusCode, failure.ErrorCode)
	}
	if err != nil {
		return secret.String{}, unavailable(err)
	}
	raw, _ := tokens.Extra("id_token").(string)
	if raw == "" {
		return secret.String{}, refused("the token endpoint gave no ID token")
	}
	return secret.New(raw), nil
}

// transport holds package oauth2 to the rules of package httpclient.
type transport struct{ client *httpclient.Client }

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) {
	answer, err := t.client.Do(r)
	if err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: answer.Status, Header: answer.Header, Body: io.NopCloser(bytes.NewReader(answer.Body))}, nil
}
