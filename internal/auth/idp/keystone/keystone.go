// Package keystone verifies requests signed with OpenStack's EC2 credentials.
//
// Keystone checks a signature through /v3/s3tokens and says whose it is; sigv4.Parse has already checked
// the date, which Keystone does not. Where Keystone also lets us read the secret, S3 requests are
// verified here until its word is cache_ttl old. STS always asks, since a session outlasts the cache.
//
// Anyone can make us ask, so refusals have a budget. A signature that matches a secret we hold is
// exempt from it, and no flood keeps that user out.
package keystone

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/identity"
)

var accessKeyShape = regexp.MustCompile(`^[!-~]{1,255}$`)

// Options are what a Provider needs.
type Options struct {
	Settings *config.Keystone
	Account  string
	Log      *slog.Logger
	Now      func() time.Time
}

// Provider is an authn.OutsideKeys and an authn.ImplicitGrantor. It is safe for concurrent use.
type Provider struct {
	Options
	api          *api
	tenantPolicy []authn.NamedPolicy

	// known holds only keys that Keystone has vouched for, so that strangers cannot evict them.
	known      cache.Cache[*credential]
	Lookups    cache.Tally
	refreshes  singleflight.Group
	budget     *budget
	unreadable sync.Once
}

// credential is Keystone's last word on an access key. It is never changed.
type credential struct {
	identity *identity.Identity
	vouched  time.Time
	// signer is nil unless the secret has been read; secretAsked is when we last tried.
	signer      *sigv4.Key
	secretAsked time.Time
}

// refusal is a cause for operators. Callers get one answer for all of them.
type refusal struct{ error }

func refusef(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

func isRefusal(err error) bool { return errors.As(err, new(refusal)) }

// New returns a Provider. It makes no call, so that keylease starts while Keystone is down.
func New(options Options) (*Provider, error) {
	client, err := newAPI(options.Settings, options.Now)
	if err != nil {
		return nil, fmt.Errorf("keystone: %w", err)
	}
	p := &Provider{
		Options: options, api: client, budget: newBudget(options.Now, options.Settings.Timeout),
		known: cache.New[*credential](options.Settings.CacheSize),
	}
	if options.Settings.ImplicitTenants {
		p.tenantPolicy, err = compileTenantPolicy()
	}
	return p, err
}

// Name is the provider's name in the settings.
func (p *Provider) Name() string { return p.Settings.Name }

// Check reports whether Keystone accepts our service user.
func (p *Provider) Check(ctx context.Context) error { return p.api.check(ctx) }

// Verify implements authn.OutsideKeys.
func (p *Provider) Verify(ctx context.Context, sig *sigv4.Signature) (*identity.Identity, error) {
	id, err := p.verify(ctx, sig)
	switch {
	case err == nil:
		return id, nil
	case isRefusal(err):
		return nil, authn.ErrUnknownKey(err)
	}
	return nil, apierr.Unavailable("Keystone", err)
}

func (p *Provider) verify(ctx context.Context, sig *sigv4.Signature) (*identity.Identity, error) {
	if sig.Location == sigv4.InForm || sig.Service() == authz.Keylease {
		return nil, refusef("no local key has this id, and Keystone cannot verify a POST form or an admin API call; an EC2 credential needs a session for those")
	}
	last, _ := p.known.Get(sig.AccessKeyID)
	switch {
	case p.Lookups.Note(p.answers(last, sig)):
		return last.verify(sig)
	case last != nil && last.signer != nil && sig.Verify(last.signer) == nil:
		return p.refresh(ctx, sig, last)
	case !accessKeyShape.MatchString(sig.AccessKeyID):
		return nil, refusef("no local key has this id, and it is not shaped like one of Keystone's")
	}

	var id *identity.Identity
	err := p.budget.spend(ctx, sig.AccessKeyID, last != nil, func() (err error) {
		// Another request may have filled the cache while this one waited its turn.
		if last, _ = p.known.Get(sig.AccessKeyID); p.answers(last, sig) {
			id, err = last.verify(sig)
		} else {
			// A caller who hangs up must still be charged for a refusal.
			id, err = p.learn(context.WithoutCancel(ctx), sig, last)
		}
		return err
	})
	return id, err
}

// answers reports whether the cached credential is enough to judge the signature.
func (p *Provider) answers(c *credential, sig *sigv4.Signature) bool {
	return c != nil && c.signer != nil && sig.Service() == authz.S3 && p.recent(c.vouched) &&
		(c.identity.NotAfter.IsZero() || p.Now().Before(c.identity.NotAfter))
}

func (p *Provider) recent(t time.Time) bool { return p.Now().Sub(t) < p.Settings.CacheTTL }

func (c *credential) verify(sig *sigv4.Signature) (*identity.Identity, error) {
	if sig.Verify(c.signer) != nil {
		return nil, refusef("the signature does not match the secret that Keystone has for this key of user %s", c.identity.Name)
	}
	return c.identity, nil
}

// refresh asks again about a key whose secret the caller has proved, once for all who wait.
func (p *Provider) refresh(ctx context.Context, sig *sigv4.Signature, last *credential) (*identity.Identity, error) {
	fresh, err, _ := p.refreshes.Do(sig.AccessKeyID, func() (any, error) {
		next := *last
		next.vouched = p.Now()
		var err error
		if next.identity, err = p.identify(context.WithoutCancel(ctx), sig, true); err == nil {
			p.known.Set(strings.Clone(sig.AccessKeyID), &next)
		} else if isRefusal(err) {
			p.known.Delete(sig.AccessKeyID)
		}
		return next.identity, err
	})
	return fresh.(*identity.Identity), err
}

// learn has Keystone judge a signature that we cannot, and then tries to read the secret. last may be nil.
func (p *Provider) learn(ctx context.Context, sig *sigv4.Signature, last *credential) (_ *identity.Identity, err error) {
	next := &credential{vouched: p.Now()}
	if next.identity, err = p.identify(ctx, sig, false); err != nil {
		return nil, err
	}
	if last != nil && last.signer == nil {
		next.secretAsked = last.secretAsked
	}
	if sig.Service() == authz.S3 && !p.recent(next.secretAsked) {
		next.secretAsked = next.vouched
		if next.signer, err = p.readSigner(ctx, sig, next.identity); err != nil {
			return nil, err
		}
	}
	p.known.Set(strings.Clone(sig.AccessKeyID), next)
	return next.identity, nil
}

// readSigner returns nil if Keystone keeps the secret from us.
func (p *Provider) readSigner(ctx context.Context, sig *sigv4.Signature, id *identity.Identity) (*sigv4.Key, error) {
	plain, err := p.api.readSecret(ctx, id.Subject, sig.AccessKeyID)
	if err != nil {
		return nil, err
	}
	if plain.IsZero() {
		p.unreadable.Do(func() {
			p.Log.Warn("Keystone does not let our service user read EC2 secrets, so each S3 request signed with one calls Keystone; "+
				"allow identity:ec2_get_credential, or have clients use sessions", "username", p.Settings.Username)
		})
		return nil, nil
	}
	// Verifying here also seeds the signatures of this request's chunks.
	signer := sigv4.NewKey(plain)
	if sig.Verify(signer) != nil {
		return nil, refusef("Keystone accepted the signature, but the secret that it then gave does not match it")
	}
	return signer, nil
}
