package oidc

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/config"
)

const (
	// demandInterval is the least time between fetches that tokens cause, since anyone can send one.
	demandInterval = 5 * time.Second
	// retryInterval is the longest wait after a fetch that failed.
	retryInterval = 30 * time.Second
)

// keyCache holds an issuer's newest key set. A token whose key it has takes no lock and waits for nothing.
type keyCache struct {
	settings *config.WebIdentityProvider
	client   *httpclient.Client
	now      func() time.Time
	log      *slog.Logger

	current atomic.Pointer[keySet]

	mu sync.Mutex
	// fetching is closed when the fetch under way ends, and is nil if there is none.
	fetching chan struct{}
	// demanded is when a token last caused a fetch, and due is when to fetch unasked.
	demanded, due time.Time
	// failure is the last fetch's.
	failure error
}

// usable returns nil if there is no key set, or if it is too old to trust.
func (c *keyCache) usable(now time.Time) *keySet {
	if set := c.current.Load(); set != nil && now.Sub(set.fetched) <= c.settings.MaxKeyAge {
		return set
	}
	return nil
}

// checkSignature returns the key set that vouches for the token.
func (c *keyCache) checkSignature(ctx context.Context, token *jwt, now time.Time) (*keySet, error) {
	set := c.usable(now)
	result := set.judge(token)
	var failure error
	if result == unknownKey {
		failure = c.demand(ctx)
		if newer := c.usable(now); newer != set {
			set, result = newer, newer.judge(token)
		}
	}
	switch {
	case result == genuine:
		return set, nil
	case result == forged:
		return nil, because(errSignature, "the %s signature does not verify with key %.64q: the token was altered, or not signed by that key", token.algorithm, token.keyID)
	case failure != nil:
		return nil, because(errUnreachable, "no usable key is cached for kid %.64q, and the key set cannot be fetched: %w", token.keyID, failure)
	case set == nil:
		return nil, because(errUnreachable, "the key set is older than max_key_age")
	}
	return nil, because(errSignature, "no key verifies the %s signature with kid %.64q; %s", token.algorithm, token.keyID, set)
}

// demand waits for a fetch, if one is under way or may start. It returns the last fetch's failure.
func (c *keyCache) demand(ctx context.Context) error {
	c.mu.Lock()
	if now := c.now(); c.fetching == nil && now.Sub(c.demanded) >= demandInterval {
		c.demanded = now
		c.startFetch(context.WithoutCancel(ctx)) // others wait for it too
	}
	fetching := c.fetching
	c.mu.Unlock()

	if fetching != nil {
		select {
		case <-fetching:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return c.lastFailure()
}

func (c *keyCache) lastFailure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.failure
}

func (c *keyCache) refreshIfDue(ctx context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fetching == nil && !c.now().Before(c.due) {
		c.startFetch(ctx)
	}
}

// startFetch needs the lock.
func (c *keyCache) startFetch(ctx context.Context) {
	done := make(chan struct{})
	c.fetching = done
	go func() {
		defer close(done)
		set, err := c.fetch(ctx)

		c.mu.Lock()
		defer c.mu.Unlock()
		wait := c.settings.KeyRefresh
		if err == nil {
			c.current.Store(set)
		} else {
			wait = min(wait, retryInterval)
		}
		if ctx.Err() == nil {
			c.report(set, err)
		}
		c.fetching, c.failure, c.due = nil, err, c.now().Add(wait)
	}()
}

// report logs an outage once, and its end.
func (c *keyCache) report(set *keySet, err error) {
	switch {
	case err != nil && c.failure == nil:
		c.log.Warn("cannot fetch the issuer's keys; any that are cached serve until max_key_age", "error", err)
	case err != nil:
		c.log.Debug("still cannot fetch the issuer's keys", "error", err)
	case len(set.keys) == 0:
		c.log.Warn("the issuer publishes no usable signing key", "keys", set.String())
	case c.failure != nil:
		c.log.Info("fetched the issuer's keys again", "keys", len(set.keys))
	default:
		c.log.Debug("fetched the issuer's keys", "keys", len(set.keys))
	}
}

// KeysFetched returns when the provider's key set was last fetched, or the zero time.
func (p *Provider) KeysFetched() time.Time {
	if set := p.keys.current.Load(); set != nil {
		return set.fetched
	}
	return time.Time{}
}

// Check reports why the provider's keys are missing or not being refreshed. It fetches only if there are none.
func (p *Provider) Check(ctx context.Context) error {
	failure := p.keys.lastFailure()
	if p.keys.usable(p.keys.now()) == nil {
		failure = p.keys.demand(ctx)
	}
	switch set := p.keys.usable(p.keys.now()); {
	case failure != nil:
		return failure
	case set == nil:
		return errors.New("the key set is older than max_key_age")
	case len(set.keys) == 0:
		return fmt.Errorf("no signing key is usable: %s", set)
	}
	return nil
}
