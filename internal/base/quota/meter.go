package quota

import (
	"cmp"
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// burst is how much of its rate a caller that has been quiet may use at once.
	burst = time.Second
	// A caller's refusals are held back and spaced out, so that retrying at once on many connections
	// does not spend the node's processor.
	shortestPause, longestPause, refusalSpacing = 50 * time.Millisecond, time.Second, 10 * time.Millisecond
	// stepsPerSecond keeps the pauses of a paced transfer far below any timeout.
	stepsPerSecond = 32
	firstSweep     = 1024
)

// Rates are one caller's limits. Zero is no limit.
type Rates struct{ RequestsPerSecond, Concurrent, BytesPerSecond int64 }

// Meter counts each caller's use. The limits come with each request, so they can change at any time.
type Meter struct {
	began   time.Time
	refused atomic.Int64

	mu       sync.Mutex
	accounts map[Caller]*account
	sweepAt  int
}

// account keeps each rate as the time, since began, by which all that was used is paid off.
type account struct {
	requestsPaid, bytesPaid, refusalsPaid time.Duration
	underWay                              int64
}

// NewMeter returns a meter that has counted nothing.
func NewMeter() *Meter {
	return &Meter{began: time.Now(), accounts: map[Caller]*account{}, sweepAt: firstSweep}
}

// Refused counts the requests that Admit has refused.
func (m *Meter) Refused() int64 { return m.refused.Load() }

// Pass is an admitted request. The zero Pass is one without limits.
type Pass struct {
	meter          *Meter
	account        *account
	bytesPerSecond int64
}

// Admit counts a request, whose pass must be ended, or refuses it after a pause.
func (m *Meter) Admit(ctx context.Context, who Caller, rates Rates) (Pass, error) {
	pass, crowded, err := m.admit(who, rates)
	// A client can have its answer a moment before that request ends, so a crowded one tries again.
	if err != nil && sleep(ctx, m.pause(who)) == nil && crowded {
		pass, _, err = m.admit(who, rates)
	}
	if err != nil {
		m.refused.Add(1)
	}
	return pass, err
}

func (m *Meter) pause(who Caller) time.Duration {
	now := time.Since(m.began)
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.accountOf(who, now)
	a.refusalsPaid = min(max(a.refusalsPaid, now)+refusalSpacing, now+longestPause)
	return max(a.refusalsPaid-now, shortestPause)
}

func (m *Meter) admit(who Caller, rates Rates) (pass Pass, crowded bool, err error) {
	now := time.Since(m.began)
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.accountOf(who, now)
	if rates.Concurrent > 0 && a.underWay >= rates.Concurrent {
		return Pass{}, true, slowDown("you may have %d requests under way at once.", rates.Concurrent)
	}
	if rates.RequestsPerSecond > 0 {
		paid := max(a.requestsPaid, now) + time.Second/time.Duration(rates.RequestsPerSecond)
		if paid > now+burst {
			return Pass{}, false, slowDown("you may make %d requests a second.", rates.RequestsPerSecond)
		}
		a.requestsPaid = paid
	}
	a.underWay++
	return Pass{m, a, rates.BytesPerSecond}, false, nil
}

// accountOf forgets callers who owe nothing whenever the table has doubled, so it stays as small as the busy crowd.
func (m *Meter) accountOf(who Caller, now time.Duration) *account {
	if a := m.accounts[who]; a != nil {
		return a
	}
	if len(m.accounts) >= m.sweepAt {
		maps.DeleteFunc(m.accounts, func(_ Caller, a *account) bool { return a.underWay == 0 && max(a.requestsPaid, a.bytesPaid) <= now })
		m.sweepAt = max(2*len(m.accounts), firstSweep)
	}
	a := new(account)
	m.accounts[who] = a
	return a
}

// End ends the request.
func (p *Pass) End() {
	if p.meter != nil {
		p.meter.mu.Lock()
		defer p.meter.mu.Unlock()
		p.account.underWay--
	}
}

// Step returns how many of n bytes to move before the next call of Pace.
func (p *Pass) Step(n int64) int64 {
	if p.bytesPerSecond == 0 {
		return n
	}
	return min(n, cmp.Or(p.bytesPerSecond/stepsPerSecond, 1))
}

// Pace counts a step of n bytes, and waits until the caller's rate allows them.
func (p *Pass) Pace(ctx context.Context, n int64) error {
	if p.bytesPerSecond == 0 {
		return nil
	}
	now := time.Since(p.meter.began)
	p.meter.mu.Lock()
	paid := max(p.account.bytesPaid, now) + time.Duration(n)*time.Second/time.Duration(p.bytesPerSecond)
	p.account.bytesPaid = paid
	p.meter.mu.Unlock()
	return sleep(ctx, paid-now-burst)
}

func sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return nil
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
