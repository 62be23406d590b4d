package metrics

import (
	"context"
	"errors"
	"io"
	"strconv"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
)

type fixedStore struct {
	resp backend.Response
	err  error
}

func (s *fixedStore) Do(context.Context, *backend.Request) (*backend.Response, error) {
	return &s.resp, s.err
}

// hotPath is all that a sign-in and an S3 request do for the metrics.
func hotPath(ctx context.Context) func() {
	m := New()
	store, req := m.Backend("store", &fixedStore{}), new(backend.Request)
	get := &audit.Event{Service: "s3", Operation: "GetObject", Outcome: audit.Allowed}
	signIn := &audit.Event{Service: "sts", Operation: "AssumeRoleWithSAML", Origin: audit.Origin{Provider: "sso"}, Outcome: audit.Refused}
	return func() {
		m.Authenticated("sso", Start())
		m.Observe(signIn)
		m.Observe(get)
		_, _ = store.Do(ctx, req)
	}
}

func TestCountingAllocatesNothing(t *testing.T) {
	if allocations := testing.AllocsPerRun(100, hotPath(t.Context())); allocations != 0 {
		t.Errorf("%v allocations a request", allocations)
	}
}

func BenchmarkSignInAndGet(b *testing.B) {
	for count := hotPath(b.Context()); b.Loop(); {
		count()
	}
}

func TestLabelsAreBoundedAndNoCountIsLost(t *testing.T) {
	const writers, names = 4, 3 * maxValues
	m := New()
	var all sync.WaitGroup
	for range writers {
		all.Go(func() {
			for i := range names {
				m.Observe(&audit.Event{Service: "s3", Operation: strconv.Itoa(i), Outcome: audit.Allowed})
			}
		})
	}
	all.Wait()
	counts := map[string]uint64{}
	for name, tally := range m.s3.all() {
		counts[name] = tally.requests.Load()
	}
	if len(counts) != maxValues+1 || counts["0"] != writers || counts[overflow] != writers*(names-maxValues) {
		t.Errorf("%d values, %d of the first, %d of the overflow", len(counts), counts["0"], counts[overflow])
	}
}

func TestARequestWithManyDecisionsCountsOnce(t *testing.T) {
	m := New()
	for i, outcome := range []audit.Outcome{audit.Allowed, audit.Denied, audit.Allowed, audit.Denied} {
		m.Observe(&audit.Event{Service: "s3", Operation: "DeleteObjects", Outcome: outcome, Code: "AccessDenied", Sequence: i, AfterFailure: i > 1})
	}
	tally := m.s3.get("DeleteObjects", nil)
	if got := [...]uint64{tally.requests.Load(), tally.allowed.Load(), tally.failures[denied].Load()}; got != [...]uint64{1, 2, 1} {
		t.Errorf("requests, allowed and denied are %v", got)
	}
}

func TestOnlyTheStoresFaultsAreItsFailures(t *testing.T) {
	hungUp, cancel := context.WithCancel(t.Context())
	cancel()
	down := apierr.Unavailable("The store", errors.New("connection refused"))
	for name, c := range map[string]struct {
		ctx   context.Context
		store fixedStore
		want  float64
	}{
		"down":            {t.Context(), fixedStore{err: down}, 1},
		"server error":    {t.Context(), fixedStore{resp: backend.Response{Status: 500}}, 1},
		"no such key":     {t.Context(), fixedStore{resp: backend.Response{Status: 404}}, 0},
		"not implemented": {t.Context(), fixedStore{resp: backend.Response{Status: 501}}, 0},
		"client hung up":  {hungUp, fixedStore{err: down}, 0},
		"upload cut":      {t.Context(), fixedStore{err: io.ErrUnexpectedEOF}, 0},
	} {
		m := New()
		_, _ = m.Backend("store", &c.store).Do(c.ctx, new(backend.Request))
		var got dto.Metric
		if err := prometheus.Metric(m.backendFailures.WithLabelValues("store")).Write(&got); err != nil || got.GetCounter().GetValue() != c.want {
			t.Errorf("%s: %v failures, %v", name, got.GetCounter().GetValue(), err)
		}
	}
}
