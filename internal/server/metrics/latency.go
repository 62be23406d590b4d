package metrics

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var latencyBuckets = []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30}

var epoch = time.Now()

// Stopwatch is a reading of the monotonic clock alone, which costs half of what time.Now does.
type Stopwatch time.Duration

// Start returns a Stopwatch that runs from now.
func Start() Stopwatch { return Stopwatch(time.Since(epoch)) }

type timer struct{ prometheus.Observer }

func (t timer) stop(began Stopwatch) { t.Observe(time.Duration(Start() - began).Seconds()) }

// Authenticated records how long a provider took over a proof, good or bad.
func (m *Metrics) Authenticated(provider string, began Stopwatch) {
	m.signInsByName.get(provider, func(name string) timer { return timer{m.signIns.WithLabelValues(name)} }).stop(began)
}

// Backend returns store with its latency and failures counted under name.
func (m *Metrics) Backend(name string, store backend.Backend) backend.Backend {
	return &timedBackend{
		store:    store,
		uploads:  timer{m.backendTimes.WithLabelValues(name, "true")},
		others:   timer{m.backendTimes.WithLabelValues(name, "false")},
		failures: m.backendFailures.WithLabelValues(name),
	}
}

type timedBackend struct {
	store           backend.Backend
	uploads, others timer
	failures        prometheus.Counter
}

func (b *timedBackend) Do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	latency := b.others
	if req.Body != nil {
		latency = b.uploads // these take as long as the client does
	}
	began := Start()
	resp, err := b.store.Do(ctx, req)
	latency.stop(began)

	var status int
	if err == nil {
		status = resp.Status
	} else if refusal, ok := errors.AsType[*apierr.Error](err); ok && ctx.Err() == nil {
		status = refusal.Status
	}
	if status >= http.StatusInternalServerError && status != http.StatusNotImplemented {
		b.failures.Inc()
	}
	return resp, err
}
