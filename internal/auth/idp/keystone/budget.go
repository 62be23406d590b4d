package keystone

import (
	"context"
	"errors"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/keylease/keylease/internal/base/cache"
)

// Refusals allowed in a burst and then each second: of one key, and of all keys that are new to us together.
const (
	keyBurst, keyRate           = 10, 1
	strangerBurst, strangerRate = 40, 5
	trackedKeys                 = 10_000
)

// Calls to Keystone at a time.
const (
	strangerSlots = 8
	knownSlots    = 64
)

var (
	errKeyBudget      = errors.New("too many requests with this key were refused just now, so Keystone was not asked")
	errStrangerBudget = errors.New("too many requests with unknown keys were refused just now, so Keystone was not asked")
	errBusy           = errors.New("too many requests are waiting for Keystone")
)

// budget bounds the calls that unproven signatures cause. Only refusals are charged, and only once
// they are known, so that honest callers are queued and never turned away for their number.
type budget struct {
	now      func() time.Time
	patience time.Duration

	byKey     cache.Cache[*rate.Limiter]
	strangers *rate.Limiter
	// Known keys have their own queue, which a flood of unknown ones cannot fill.
	knownQueue, strangerQueue chan struct{}
}

func newBudget(now func() time.Time, patience time.Duration) *budget {
	return &budget{
		now: now, patience: patience,
		byKey:      cache.New[*rate.Limiter](trackedKeys),
		strangers:  rate.NewLimiter(strangerRate, strangerBurst),
		knownQueue: make(chan struct{}, knownSlots), strangerQueue: make(chan struct{}, strangerSlots),
	}
}

// spend runs ask when its turn comes, if there is room for one more refusal.
func (b *budget) spend(ctx context.Context, key string, known bool, ask func() error) error {
	if err := b.check(key, known); err != nil {
		return err
	}
	queue := b.strangerQueue
	if known {
		queue = b.knownQueue
	}
	select {
	case queue <- struct{}{}:
		defer func() { <-queue }()
	case <-time.After(b.patience):
		return errBusy
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := b.check(key, known); err != nil {
		return err
	}
	err := ask()
	if isRefusal(err) {
		b.charge(key, known)
	}
	return err
}

func (b *budget) check(key string, known bool) error {
	if own, found := b.byKey.Get(key); found && own.TokensAt(b.now()) < 1 {
		return errKeyBudget
	}
	if !known && b.strangers.TokensAt(b.now()) < 1 {
		return errStrangerBudget
	}
	return nil
}

// charge may leave a debt, since calls that began together were all let through.
func (b *budget) charge(key string, known bool) {
	own := b.byKey.GetOrSet(strings.Clone(key), rate.NewLimiter(keyRate, keyBurst))
	own.ReserveN(b.now(), 1)
	if !known {
		b.strangers.ReserveN(b.now(), 1)
	}
}
