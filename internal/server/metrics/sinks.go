package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
)

var (
	sinkSent    = counter("keylease_audit_sink_sent_events_total", "Audit events that a sink has taken.", "sink")
	sinkLost    = counter("keylease_audit_sink_lost_events_total", "Audit events that a sink refused, or for which its queue had no room.", "sink")
	sinkQueued  = gauge("keylease_audit_sink_queued_bytes", "What waits to be sent to a sink.", "sink")
	sinkFailing = gauge("keylease_audit_sink_failing", "1 if the last request to a sink failed.", "sink")
)

func (n *Node) collectSinks(out chan<- prometheus.Metric) {
	for _, sink := range n.Sinks {
		status := sink.Status()
		out <- sinkSent.sample(float64(status.Sent), sink.Name)
		out <- sinkLost.sample(float64(status.Lost), sink.Name)
		out <- sinkQueued.sample(float64(status.QueuedBytes), sink.Name)
		out <- sinkFailing.sample(oneIf(status.Failing), sink.Name)
	}
}
