// Package metrics counts what the server does, for Prometheus.
//
// A request only adds to atomics: it takes no lock, hashes no label and allocates nothing. Labels are
// attached when Prometheus asks. They come from the settings and from fixed tables, never from a client.
package metrics

import (
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/keylease/keylease/internal/server/capacity"
)

// maxScrapes bounds the work that callers, who need no credentials, can cause at once.
const maxScrapes = 4

// Metrics is one server's. It is safe for concurrent use.
type Metrics struct {
	// Capacity must be set before Handler is called.
	Capacity *capacity.Node

	requests
	signIns         *prometheus.HistogramVec
	signInsByName   labelled[timer]
	backendTimes    *prometheus.HistogramVec
	backendFailures *prometheus.CounterVec
}

// New returns metrics that have counted nothing.
func New() *Metrics {
	return &Metrics{
		signIns: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "keylease_authentication_duration_seconds", Help: "Time to check a caller's proof with its identity provider.", Buckets: latencyBuckets,
		}, []string{"provider"}),
		backendTimes: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "keylease_backend_duration_seconds", Help: "Time until a store's answer begins, which includes sending an upload.", Buckets: latencyBuckets,
		}, []string{"backend", "upload"}),
		backendFailures: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "keylease_backend_failures_total", Help: "Requests that a store did not answer, or answered with a server error.",
		}, []string{"backend"}),
	}
}

// Handler serves the counts, the node's state, and the figures of the Go runtime and the process.
func (m *Metrics) Handler(node *Node, log *slog.Logger) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.collectors(node)...)
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn), ErrorHandling: promhttp.ContinueOnError,
		MaxRequestsInFlight: maxScrapes, DisableCompression: true,
	})
}

func (m *Metrics) collectors(node *Node) []prometheus.Collector {
	return []prometheus.Collector{&m.requests, m.signIns, m.backendTimes, m.backendFailures, budgets{m.Capacity}, node}
}

// family is a metric whose values are read at each scrape.
type family struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func counter(name, help string, labels ...string) family {
	return family{prometheus.NewDesc(name, help, labels, nil), prometheus.CounterValue}
}

func gauge(name, help string, labels ...string) family {
	return family{prometheus.NewDesc(name, help, labels, nil), prometheus.GaugeValue}
}

func (f family) sample(value float64, labels ...string) prometheus.Metric {
	metric, err := prometheus.NewConstMetric(f.desc, f.kind, value, labels...)
	if err != nil {
		return prometheus.NewInvalidMetric(f.desc, err)
	}
	return metric
}
