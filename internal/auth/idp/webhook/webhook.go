// Package webhook asks an operator's HTTPS service who a token stands for, in the protocol of MinIO's
// identity plugin. That protocol puts the token in the URL, so every error is cleared of it.
package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/identity"
)

const maxAnswerSize = 64 * units.KiB

var errRefused = apierr.AccessDenied("The token was not accepted; get a new one from its issuer.")

// Provider is an authn.Grantor, and safe for concurrent use.
type Provider struct {
	settings *config.Webhook
	account  string
	url      *url.URL
	http     *httpclient.Client
	guesses  *throttle.Limiter
}

// Approval is the hook's word on a token.
type Approval struct {
	Identity    *identity.Identity
	MaxLifetime time.Duration
}

// New returns a Provider. It makes no call.
func New(settings *config.Webhook, account string, now func() time.Time) (*Provider, error) {
	address, err := url.Parse(settings.URL)
	if err != nil {
		return nil, errors.New("webhook.url is not a URL")
	}
	client, err := httpclient.New(httpclient.Options{
		CAFile: settings.CAFile, AllowHTTP: settings.AllowInsecureHTTP, MaxBody: maxAnswerSize,
		ConnectTimeout: settings.Timeout, ReadTimeout: settings.Timeout,
	})
	if err != nil {
		return nil, fmt.Errorf("webhook.ca_file: %w", err)
	}
	return &Provider{settings: settings, account: account, url: address, http: client, guesses: throttle.New(now)}, nil
}

// Name is the provider's name in the settings.
func (p *Provider) Name() string { return p.settings.Name }

// Verify asks the hook about a token that came from source. Any answer but a clear yes or no is an outage.
func (p *Provider) Verify(ctx context.Context, token secret.String, source netip.Addr) (*Approval, error) {
	guess, err := p.guesses.Begin(ctx, "", source)
	if err != nil {
		return nil, err
	}
	defer guess.End()

	// A caller who hangs up must still be charged for a wrong guess.
	answer, err := p.post(context.WithoutCancel(ctx), token)
	if err == nil && blamesRequest(answer.Status) {
		guess.Wrong()
	}
	if err == nil && answer.Status == http.StatusForbidden {
		var denial struct {
			Reason string `json:"reason"`
		}
		_ = json.Unmarshal(answer.Body, &denial) // a refusal needs no reason
		return nil, errRefused.Because(fmt.Errorf("the hook refused the token: %.200q", p.scrub(denial.Reason, token)))
	}
	var approval *Approval
	if err == nil {
		approval, err = p.readApproval(answer, token)
	}
	if err != nil {
		return nil, apierr.Unavailable("The identity hook", errors.New(p.scrub(err.Error(), token)))
	}
	return approval, nil
}

// blamesRequest goes beyond the protocol's 403: a hook that refuses tokens with 401 must not make guesses free.
func blamesRequest(status int) bool {
	return status/100 == 4 && status != http.StatusRequestTimeout && status != http.StatusTooManyRequests
}

func (p *Provider) post(ctx context.Context, token secret.String) (*httpclient.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, p.settings.Timeout)
	defer cancel()
	address, query := *p.url, p.url.Query()
	query.Set("token", token.Reveal())
	address.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address.String(), nil)
	if err != nil {
		return nil, err
	}
	if !p.settings.AuthToken.IsZero() {
		request.Header.Set("Authorization", p.settings.AuthToken.Reveal())
	}
	return p.http.Do(request)
}

// scrub is for text from the hook, which may repeat what it was sent.
func (p *Provider) scrub(text string, token secret.String) string {
	for _, plain := range []string{url.QueryEscape(token.Reveal()), token.Reveal(), p.settings.AuthToken.Reveal()} {
		if plain != "" {
			text = strings.ReplaceAll(text, plain, secret.Redacted)
		}
	}
	return text
}

// Describe implements authn.Describer.
func (p *Provider) Describe(id *identity.Identity) {
	id.Claims = []identity.Claim{{Name: "sub", Values: []string{id.Subject}}}
	id.ProviderARN, id.Namespaces = identity.ProviderARN(p.account, "webhook", p.settings.Name), []string{"webhook"}
}

// PolicyNames implements authn.Grantor.
func (p *Provider) PolicyNames(id *identity.Identity) []string {
	names := append(identity.Grants(p.settings.Grants).PolicyNames(id), p.settings.Policies...)
	slices.Sort(names)
	return slices.Compact(names)
}
