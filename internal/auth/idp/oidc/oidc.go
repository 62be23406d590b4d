// Package oidc verifies the JWTs of OpenID providers, and turns them into identities.
//
// A token chooses only among the issuers that an operator has named, and among the keys that those
// publish: no address or key in a token is ever used. go-jose reads keys and headers, and golang-jwt
// checks signatures. The payload is read once, into a tree that refuses repeated names, and nothing but
// its issuer is looked at before the signature is known to be good. No error quotes the token.
package oidc

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Options are what a Verifier needs.
type Options struct {
	Settings config.WebIdentity
	// Account is the account id in providers' ARNs.
	Account string
	Log     *slog.Logger
	Now     func() time.Time
}

// Verifier is safe for concurrent use.
type Verifier struct {
	options    Options
	configured []*Provider
	stored     sync.Map // by name, a *Provider for each one in the directory that a token has named

	headers  headers
	verified cache.Cache[vouched] // by the SHA-256 of the token
	// Lookups counts the signatures that were known from the cache, and those that had to be checked.
	Lookups cache.Tally
}

// vouched is all that is remembered of a token: which key set found its signature good. Its claims are
// read anew each time, so the cache never outlasts a withdrawn key, audience or provider, and a flood of
// tokens leaves little for the garbage collector to walk.
type vouched struct {
	by      *keySet
	expires time.Time
}

// Token is a verified JWT.
type Token struct {
	// Identity has every claim and group, for the decision to sign it in. Carried has those to keep.
	Identity, Carried *identity.Identity
	Issuer, Audience  string
	Expires           time.Time
	// SessionEnd, if set, is the latest that a session made from the token may end.
	SessionEnd time.Time

	// These come from AWS's claims, and have not been checked for form.
	Tags              []session.Tag
	TransitiveTagKeys []string
	SourceIdentity    string
}

// New prepares the providers in the settings. It makes no connection, so an issuer may be down.
func New(options Options) (*Verifier, error) {
	v := &Verifier{options: options, headers: newHeaders(), verified: cache.New[vouched](options.Settings.CacheSize)}
	for _, settings := range options.Settings.Providers {
		provider, err := newProvider(&v.options, settings)
		if err != nil {
			return nil, fmt.Errorf("web identity provider %s: %w", settings.Name, err)
		}
		v.configured = append(v.configured, provider)
	}
	return v, nil
}

// Verify checks a JWT. It returns the name of the provider that the token claims to be from, if there
// is one, even with a refusal. A refusal is an *apierr.Error whose Cause tells an operator why.
func (v *Verifier) Verify(ctx context.Context, view *directory.View, raw secret.String) (token *Token, providerName string, err error) {
	text := strings.TrimSpace(raw.Reveal())
	room := treeRooms.Get().(*treeRoom)
	defer room.release() // a Token keeps texts, and no nodes
	parsed, err := parse(text, v.headers, room[:])
	if err != nil {
		return nil, "", err
	}
	provider, err := v.find(view, parsed.issuer)
	if err != nil {
		return nil, "", err
	}
	digest := sha256.Sum256([]byte(text))
	token, err = v.verify(ctx, provider, parsed, hex.EncodeToString(digest[:]))
	return token, provider.Name(), err
}

func (v *Verifier) verify(ctx context.Context, p *Provider, parsed *jwt, fingerprint string) (*Token, error) {
	if !slices.Contains(p.settings.Algorithms, parsed.algorithm) {
		return nil, because(errAlgorithm, "the algorithm was %s, expected %s", parsed.algorithm, strings.Join(p.settings.Algorithms, " or "))
	}
	now := v.options.Now()
	if known, found := v.verified.Get(fingerprint); v.Lookups.Note(found && now.Before(known.expires) && known.by == p.keys.usable(now)) {
		return p.read(parsed, fingerprint, now)
	}
	keys, err := p.keys.checkSignature(ctx, parsed, now)
	if err != nil {
		return nil, err
	}
	token, err := p.read(parsed, fingerprint, now)
	if err != nil {
		return nil, err
	}
	v.headers.remember(parsed.header)
	v.verified.Set(fingerprint, vouched{keys, token.Expires})
	return token, nil
}
