package metrics

import (
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/service/archive"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/audit/sink"
	"github.com/keylease/keylease/internal/state/cluster"
	"github.com/keylease/keylease/internal/state/directory"
)

var (
	buildInfo    = gauge("keylease_build_info", "1, with the release as a label.", "version")
	ready        = gauge("keylease_ready", "1 if the node serves; 0 if it has lost its lease.")
	stateAge     = gauge("keylease_state_age_seconds", "Time since the node last knew that it had every change. 0 on SQLite.")
	stateLease   = gauge("keylease_state_lease_seconds", "The state age at which the node stops serving. Only on PostgreSQL.")
	stateVersion = gauge("keylease_state_version", "The number of the last change that the node has applied.")
	stateForks   = counter("keylease_state_forks_total", "Times that the database turned out to have lost changes which the node held.")
	jwksAge      = gauge("keylease_jwks_age_seconds", "Time since an issuer's keys were fetched; +Inf if they never were.", "provider")
	rangerAge    = gauge("keylease_ranger_age_seconds", "Time since Ranger last confirmed the node's policies; +Inf if it never has.")
	keysExpiring = gauge("keylease_keys_expiring", "Enabled managed and Kerberos keys that will expire soon.", "within")
	certExpiry   = gauge("keylease_tls_certificate_expiry_timestamp_seconds", "When the listeners' certificate expires.")
	auditFailing = gauge("keylease_audit_failing", "1 while the audit trail cannot be written.")
	auditLost    = counter("keylease_audit_lost_events_total", "Audit events dropped because the output could not take them.")
	backlog      = gauge("keylease_audit_archive_backlog_bytes", "Audit events on this node's disk that wait for the archive.")
	shipFailing  = gauge("keylease_audit_archive_failing", "1 while the audit archive cannot be shipped.")
	unarchived   = counter("keylease_audit_archive_lost_events_total", "Audit events left out of the archive for lack of disk.")
	reloadFailed = gauge("keylease_reload_failed", "1 if the last reload was refused, so that the node runs on older settings.")
	cacheHits    = counter("keylease_cache_hits_total", "Credentials found in a cache.", "cache")
	cacheMisses  = counter("keylease_cache_misses_total", "Credentials not found in a cache.", "cache")
)

// Node is the state that is read at each scrape. It is a prometheus.Collector.
type Node struct {
	Version      string
	Directory    *directory.Directory
	Trail        *audit.Trail
	History      *audit.History
	Archive      *archive.Archive
	Sinks        []*sink.Sink
	JWTs         *oidc.Verifier
	Caches       map[string]*cache.Tally
	ReloadFailed func() bool

	// These are nil where they do not apply.
	Member            *cluster.Member
	RangerAge         func() (age time.Duration, loaded bool)
	CertificateExpiry func() time.Time
}

// Describe implements prometheus.Collector.
func (*Node) Describe(out chan<- *prometheus.Desc) {
	for _, f := range []family{
		buildInfo, ready, stateAge, stateLease, stateVersion, stateForks, jwksAge, rangerAge, keysExpiring,
		certExpiry, auditFailing, auditLost, backlog, shipFailing, unarchived, reloadFailed, cacheHits, cacheMisses, sinkSent, sinkLost, sinkQueued, sinkFailing,
	} {
		out <- f.desc
	}
}

// Collect implements prometheus.Collector.
func (n *Node) Collect(out chan<- prometheus.Metric) {
	out <- buildInfo.sample(1, n.Version)
	out <- auditFailing.sample(oneIf(n.Trail.Failing() || n.History.Failing()))
	out <- auditLost.sample(float64(n.Trail.Lost()))
	if n.Archive != nil {
		bytes, lost, failing := n.Archive.Backlog()
		out <- backlog.sample(float64(bytes))
		out <- shipFailing.sample(oneIf(failing))
		out <- unarchived.sample(float64(lost))
	}
	out <- reloadFailed.sample(oneIf(n.ReloadFailed()))
	for name, lookups := range n.Caches {
		hits, misses := lookups.Counts()
		out <- cacheHits.sample(float64(hits), name)
		out <- cacheMisses.sample(float64(misses), name)
	}
	providers := n.JWTs.Providers()
	for _, provider := range providers[:min(len(providers), maxValues)] {
		fetched := provider.KeysFetched()
		out <- jwksAge.sample(secondsIfKnown(n.Directory.Now().Sub(fetched), !fetched.IsZero()), provider.Name())
	}
	if n.RangerAge != nil {
		out <- rangerAge.sample(secondsIfKnown(n.RangerAge()))
	}
	if n.CertificateExpiry != nil {
		out <- certExpiry.sample(float64(n.CertificateExpiry().Unix()))
	}
	n.collectSinks(out)
	n.collectState(out)
}

func (n *Node) collectState(out chan<- prometheus.Metric) {
	var age time.Duration
	if n.Member != nil {
		age = n.Member.Age()
		out <- stateLease.sample((n.Member.Lease + n.Member.Grace).Seconds())
	}
	out <- stateAge.sample(age.Seconds())
	out <- stateForks.sample(float64(n.Directory.Forks()))
	view, stale := n.Directory.View()
	out <- ready.sample(oneIf(stale == nil))
	if stale != nil {
		return
	}
	out <- stateVersion.sample(float64(view.Version()))

	const day = 24 * time.Hour
	var inDay, inWeek float64
	now := n.Directory.Now()
	for key := range view.ManagedKeys("", now, "") {
		left := key.End().Sub(now)
		if left > 7*day {
			break
		}
		if !key.Disabled && left > 0 {
			inDay, inWeek = inDay+oneIf(left <= day), inWeek+1
		}
	}
	out <- keysExpiring.sample(inDay, "1d")
	out <- keysExpiring.sample(inWeek, "7d")
}

func secondsIfKnown(age time.Duration, known bool) float64 {
	if !known {
		return math.Inf(1)
	}
	return age.Seconds()
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
