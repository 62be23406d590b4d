package oidc

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
)

const maxRedirects = 5

// alwaysCarried are the keys that AWS gives a session, and the issuer.
var alwaysCarried = []string{"sub", "aud", "oaud", "azp", "amr", "iss", "email"}

// Provider is one issuer.
type Provider struct {
	settings config.WebIdentityProvider
	// record is nil for a provider of the settings file.
	record     *directory.OIDCProvider
	arn        string
	namespaces []string
	carried    []string
	// split names the claims in which a text is a list with commas.
	split []string
	// groupFilter is nil if all groups are carried.
	groupFilter *regexp.Regexp
	keys        *keyCache
}

func newProvider(options *Options, settings config.WebIdentityProvider) (*Provider, error) {
	client, err := httpclient.New(httpclient.Options{
		CAFile: settings.CAFile, Proxy: options.Settings.Proxy, AllowHTTP: options.Settings.AllowInsecureHTTP, MaxRedirects: maxRedirects,
		ConnectTimeout: settings.ConnectTimeout, ReadTimeout: settings.ReadTimeout, MaxBody: settings.MaxKeySetSize,
	})
	if err != nil {
		return nil, err
	}
	issuerName := directory.IssuerName(settings.Issuer)
	p := &Provider{
		settings: settings, arn: "arn:aws:iam::" + options.Account + ":oidc-provider/" + issuerName,
		namespaces: []string{"jwt", strings.ToLower(issuerName)},
		carried:    slices.Concat(alwaysCarried, settings.ExtraClaims, []string{settings.SubjectClaim, settings.UsernameClaim}),
	}
	p.keys = &keyCache{settings: &p.settings, client: client, now: options.Now, log: options.Log.With("provider", settings.Name)}
	if settings.SplitClaims {
		p.split = append([]string{settings.GroupsClaim, settings.RolesClaim}, settings.ExtraClaims...)
	}
	if len(settings.GroupFilter) > 0 {
		p.groupFilter, err = compileWildcards(settings.GroupFilter)
	}
	return p, err
}

// compileWildcards gives * and ? their meaning in policies.
func compileWildcards(patterns []string) (*regexp.Regexp, error) {
	choices := make([]string, len(patterns))
	for i, pattern := range patterns {
		for _, char := range pattern {
			switch char {
			case '*':
				choices[i] += ".*"
			case '?':
				choices[i] += "."
			default:
				choices[i] += regexp.QuoteMeta(string(char))
			}
		}
	}
	return regexp.Compile(`^(?s:` + strings.Join(choices, "|") + `)$`)
}

// Name is the name that the provider's identities carry.
func (p *Provider) Name() string { return p.settings.Name }

// read checks the claims of a token whose signature is good.
func (p *Provider) read(parsed *jwt, fingerprint string, now time.Time) (token *Token, err error) {
	token = &Token{Issuer: p.settings.Issuer}
	if token.Expires, err = parsed.checkTimes(now, p.settings.ClockSkew); err != nil {
		return nil, err
	}
	if p.settings.CapToTokenExpiry {
		token.SessionEnd = token.Expires
	}
	all, err := flatten(parsed.payload, p.split)
	if err != nil {
		return nil, err
	}
	if token.Audience, err = p.settleAudience(all); err != nil {
		return nil, err
	}
	if err := token.readLabels(all); err != nil {
		return nil, err
	}
	if token.Identity, err = p.identify(all, fingerprint); err != nil {
		return nil, err
	}
	token.Identity.AsOf, _ = parsed.time("iat") // checkTimes has read it
	token.Carried = p.choose(token.Identity)
	return token, nil
}
