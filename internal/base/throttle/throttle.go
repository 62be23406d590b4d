// Package throttle limits wrong guesses at passwords and the like, and the rate of unsigned calls, on one node.
//
// A wrong guess is charged to three budgets, each of which refills evenly over Window: the account at
// that address, the account, and the address. One address cannot spend an account's budget, and an
// address where the account has lately signed in answers to the first alone, so locking someone out
// takes many addresses and still leaves the usual ones.
//
// Budgets are cells of fixed tables, found by a hash with a secret seed. Nothing is ever evicted, so a
// flood of names frees no account, and two keys that share a cell only make each other stricter.
package throttle

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"net/netip"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

// The wrong guesses allowed in a burst, and again in each Window.
const (
	PerAccountAndAddress = 5
	PerAccount           = 50
	PerAddress           = 100
	Window               = 15 * time.Minute
)

const (
	tableSize   = 1 << 15
	familiarFor = 7 * 24 * time.Hour
	// longestWait keeps guesses from piling up behind a provider that hangs.
	longestWait = 10 * time.Second
	// One IPv6 customer commonly holds a /56.
	ipv6Bits = 56
)

var errThrottled = apierr.Throttled("Too many failed sign-ins; wait a few minutes and try again.")

// Limiter is safe for concurrent use. Give each kind of account its own.
type Limiter struct {
	now  func() time.Time
	seed maphash.Seed

	mu                         sync.Mutex
	pairs, accounts, addresses [tableSize]cell
	familiar                   [tableSize]visit
	ended                      chan struct{} // closed when a guess ends; nil if none is waiting
}

// visit is the last right guess of an account at an address.
type visit struct {
	pair uint64
	at   int64
}

type key struct {
	account string
	address netip.Addr
}

// Guess is one attempt. The first call of Right, Wrong or End settles it, so End can be deferred.
type Guess struct {
	limiter *Limiter
	pair    uint64
	budgets []budget
}

// New returns a Limiter with full budgets.
func New(now func() time.Time) *Limiter { return &Limiter{now: now, seed: maphash.MakeSeed()} }

// Begin admits a guess, or refuses with Throttling. account must be the same for every spelling of a
// name, whether or not it exists; it is empty for a proof that names nobody, such as a token.
//
// Any guess under way may prove wrong, so one that would overdraw a budget waits for those to end.
// Racing guesses thus cannot pass the limit, and a crowd with the right password is not refused.
func (l *Limiter) Begin(ctx context.Context, account string, source netip.Addr) (*Guess, error) {
	source = Customer(source)
	ctx, cancel := context.WithTimeout(ctx, longestWait)
	defer cancel()
	for {
		guess, ended, err := l.admit(key{account, source})
		if ended == nil {
			return guess, err
		}
		select {
		case <-ended:
		case <-ctx.Done():
			return nil, apierr.Unavailable("Signing in", errors.New("earlier sign-ins of this account or address have not finished"))
		}
	}
}

// Customer returns one address for all that one caller is likely to hold.
func Customer(source netip.Addr) netip.Addr {
	if source = source.Unmap(); source.Is6() {
		return netip.PrefixFrom(source, ipv6Bits).Masked().Addr()
	}
	return source
}

// admit returns a guess, or a channel to wait on before asking again, or a refusal.
func (l *Limiter) admit(k key) (*Guess, <-chan struct{}, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now().UnixNano()
	guess := &Guess{limiter: l, pair: maphash.Comparable(l.seed, k)}
	guess.budgets = l.budgetsFor(k, guess.pair, now)

	crowded := false
	for _, b := range guess.budgets {
		left := b.left(now)
		if left <= 0 {
			return nil, nil, errThrottled.Because(fmt.Errorf("the limit of %d wrong guesses %s is reached; one more is allowed every %s", b.size, b.scope, b.refill()))
		}
		crowded = crowded || left <= b.underWay
	}
	if crowded {
		if l.ended == nil {
			l.ended = make(chan struct{})
		}
		return nil, l.ended, nil
	}
	for _, b := range guess.budgets {
		b.underWay++
	}
	return guess, nil, nil
}

func (l *Limiter) budgetsFor(k key, pair uint64, now int64) []budget {
	byAddress := budget{&l.addresses[maphash.Comparable(l.seed, k.address)%tableSize], PerAddress, "from this address"}
	if k.account == "" {
		return []budget{byAddress}
	}
	byPair := budget{&l.pairs[pair%tableSize], PerAccountAndAddress, "for this account from this address"}
	if last := l.familiar[pair%tableSize]; last.pair == pair && now-last.at < int64(familiarFor) {
		return []budget{byPair}
	}
	return []budget{byPair, byAddress, {&l.accounts[maphash.String(l.seed, k.account)%tableSize], PerAccount, "for this account"}}
}

// Right makes the address familiar. It forgives nothing, or a busy user would refill an attacker's budget.
func (g *Guess) Right() {
	g.settle(func(now int64) { g.limiter.familiar[g.pair%tableSize] = visit{g.pair, now} })
}

// Wrong charges the guess.
func (g *Guess) Wrong() {
	g.settle(func(now int64) {
		for _, b := range g.budgets {
			b.charge(now)
		}
	})
}

// End drops a guess that got no answer, as in an outage, at no charge.
func (g *Guess) End() { g.settle(func(int64) {}) }

func (g *Guess) settle(record func(now int64)) {
	l := g.limiter
	l.mu.Lock()
	defer l.mu.Unlock()
	if g.budgets == nil {
		return
	}
	record(l.now().UnixNano())
	for _, b := range g.budgets {
		b.underWay--
	}
	g.budgets = nil
	if l.ended != nil {
		close(l.ended)
		l.ended = nil
	}
}
