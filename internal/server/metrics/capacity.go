package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/keylease/keylease/internal/server/capacity"
)

var (
	budgetUsed      = gauge("keylease_budget_used", "Bytes or connections in use.", "budget")
	budgetSize      = gauge("keylease_budget_size", "Bytes or connections that may be in use.", "budget")
	budgetRefusals  = counter("keylease_budget_refusals_total", "Requests refused, or connections closed, for lack of room.", "budget")
	backendUsed     = gauge("keylease_backend_requests", "Requests under way on a store.", "backend")
	backendSize     = gauge("keylease_backend_requests_limit", "Requests that may be under way on a store.", "backend")
	backendRefusals = counter("keylease_backend_refusals_total", "Requests refused because a store had its limit under way.", "backend")
	rateRefusals    = counter("keylease_identity_refusals_total", "Requests refused because their caller was at its own limit.")
)

// budgets is a prometheus.Collector.
type budgets struct{ *capacity.Node }

func (budgets) Describe(out chan<- *prometheus.Desc) {
	for _, f := range []family{budgetUsed, budgetSize, budgetRefusals, backendUsed, backendSize, backendRefusals, rateRefusals} {
		out <- f.desc
	}
}

func (b budgets) Collect(out chan<- prometheus.Metric) {
	all, backends := b.Usage()
	for name, usage := range all {
		out <- budgetUsed.sample(float64(usage.Used), name)
		out <- budgetSize.sample(float64(usage.Size), name)
		out <- budgetRefusals.sample(float64(usage.Refused), name)
	}
	for name, usage := range backends {
		out <- backendUsed.sample(float64(usage.Used), name)
		out <- backendSize.sample(float64(usage.Size), name)
		out <- backendRefusals.sample(float64(usage.Refused), name)
	}
	out <- rateRefusals.sample(float64(b.Identities.Refused()))
}
