package metrics

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/state/audit"
)

var (
	s3Requests    = counter("keylease_s3_requests_total", "S3 requests.", "operation")
	s3Allowed     = counter("keylease_s3_allowed_total", "S3 accesses that policy allowed. A copy or a batch delete has several.", "operation")
	s3Failures    = counter("keylease_s3_failures_total", "S3 requests that keylease denied, refused or could not finish.", "operation", "reason")
	stsRequests   = counter("keylease_sts_requests_total", "STS calls.", "action", "provider")
	stsSuccesses  = counter("keylease_sts_successes_total", "STS calls that were allowed.", "action", "provider")
	stsFailures   = counter("keylease_sts_failures_total", "STS calls that failed.", "action", "provider", "reason")
	adminRequests = counter("keylease_admin_requests_total", "Calls to IAM, the admin API and the console.", "service", "operation")
	adminFailures = counter("keylease_admin_failures_total", "Calls to IAM, the admin API and the console that failed.", "service", "operation", "reason")
)

// reason groups the error codes by what an operator would do about them.
type reason int

const (
	denied reason = iota
	invalidToken
	expiredToken
	badCredentials
	throttled
	unavailable
	internalError
	badRequest
)

var reasonNames = [...]string{
	denied: "denied", invalidToken: "invalid_token", expiredToken: "expired_token", badCredentials: "bad_credentials",
	throttled: "throttled", unavailable: "unavailable", internalError: "internal_error", badRequest: "bad_request",
}

func reasonOf(code string) reason {
	switch code {
	case "AccessDenied", "IDPRejectedClaim":
		return denied
	case "InvalidToken", "InvalidIdentityToken", "InvalidKerberosTicket":
		return invalidToken
	case "ExpiredToken", "ExpiredTokenException":
		return expiredToken
	case "InvalidAccessKeyId", "InvalidClientTokenId", "SignatureDoesNotMatch", "MissingAuthenticationToken", "RequestTimeTooSkewed":
		return badCredentials
	case "Throttling", "SlowDown":
		return throttled
	case "ServiceUnavailable", "IDPCommunicationError":
		return unavailable
	case "InternalError":
		return internalError
	}
	return badRequest
}

type tally struct {
	requests, allowed atomic.Uint64
	failures          [len(reasonNames)]atomic.Uint64
}

// requests is a prometheus.Collector.
type requests struct {
	s3    labelled[tally]           // by operation
	sts   labelled[labelled[tally]] // by action and provider
	admin labelled[labelled[tally]] // by service and operation
}

// Observe counts a decision. A request that has several is counted once, and fails at most once.
func (r *requests) Observe(event *audit.Event) {
	var t *tally
	switch event.Service {
	case authz.S3:
		t = r.s3.get(event.Operation, nil)
	case authz.STS:
		t = r.sts.get(event.Operation, nil).get(event.Origin.Provider, nil)
	default:
		t = r.admin.get(event.Service, nil).get(event.Operation, nil)
	}
	if event.Sequence == 0 {
		t.requests.Add(1)
	}
	if event.Outcome == audit.Allowed {
		t.allowed.Add(1)
	} else if !event.AfterFailure {
		t.failures[reasonOf(event.Code)].Add(1)
	}
}

func (*requests) Describe(out chan<- *prometheus.Desc) {
	for _, f := range []family{s3Requests, s3Allowed, s3Failures, stsRequests, stsSuccesses, stsFailures, adminRequests, adminFailures} {
		out <- f.desc
	}
}

func (r *requests) Collect(out chan<- prometheus.Metric) {
	for operation, t := range r.s3.all() {
		t.collect(out, s3Requests, s3Failures, operation)
		out <- s3Allowed.sample(float64(t.allowed.Load()), operation)
	}
	for action, providers := range r.sts.all() {
		for provider, t := range providers.all() {
			t.collect(out, stsRequests, stsFailures, action, provider)
			out <- stsSuccesses.sample(float64(t.allowed.Load()), action, provider)
		}
	}
	for service, operations := range r.admin.all() {
		for operation, t := range operations.all() {
			t.collect(out, adminRequests, adminFailures, service, operation)
		}
	}
}

// collect reports every reason, even at zero, since rate() misses the first count of a new series.
func (t *tally) collect(out chan<- prometheus.Metric, requests, failures family, labels ...string) {
	out <- requests.sample(float64(t.requests.Load()), labels...)
	for reason, name := range reasonNames {
		out <- failures.sample(float64(t.failures[reason].Load()), append(labels, name)...)
	}
}
