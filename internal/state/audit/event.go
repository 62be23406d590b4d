// Package audit writes the trail of decisions as JSON lines.
package audit

import "time"

// Outcome is how a request ended.
type Outcome string

// The outcomes.
const (
	Allowed Outcome = "allowed"
	// Denied was decided by policy.
	Denied Outcome = "denied"
	// Refused failed a check other than policy: bad credentials, a bad parameter, an outage.
	Refused Outcome = "refused"
)

// Event is one decision. None of the fields that it encodes can hold a secret. Their names are a promise to users.
type Event struct {
	Time      time.Time `json:"time"`
	RequestID string    `json:"request_id"`
	Service   string    `json:"service"`
	Operation string    `json:"operation,omitempty"`
	Source    string    `json:"source,omitempty"`
	UserAgent string    `json:"user_agent,omitempty"`

	// Principal is the caller's ARN; Origin is who began its chain of sessions.
	Principal   string `json:"principal,omitempty"`
	AccessKeyID string `json:"access_key_id,omitempty"`
	Origin      Origin `json:"origin,omitzero"`
	// Tags and SourceIdentity are those of the session issued, or else of the caller's.
	Tags           map[string]string `json:"tags,omitempty"`
	SourceIdentity string            `json:"source_identity,omitempty"`
	// Groups and Roles are what the provider gave a sign-in that failed.
	Groups []string `json:"groups,omitempty"`
	Roles  []string `json:"roles,omitempty"`
	// MissingPolicies are granted to the caller in the settings, but do not exist.
	MissingPolicies []string `json:"missing_policies,omitempty"`

	Action string `json:"action,omitempty"`
	// Also has the further actions that an allowed request needed.
	Also     []string `json:"also,omitempty"`
	Resource string   `json:"resource,omitempty"`
	Target   string   `json:"target,omitempty"`
	// VersionID is the one that was asked for, or else the one that the store's answer names.
	VersionID string `json:"version_id,omitempty"`
	// Prefix is that of a listing.
	Prefix  string  `json:"prefix,omitempty"`
	Outcome Outcome `json:"outcome"`
	// Code is the error that the caller got.
	Code string `json:"code,omitempty"`
	// Layer is the kind of policy that decided, or that lacked an Allow. Policy and Statement are
	// then the deciding statement, or the one that came nearest.
	Layer     string    `json:"layer,omitempty"`
	Explicit  bool      `json:"explicit_deny,omitempty"`
	Policy    string    `json:"policy,omitempty"`
	Statement Statement `json:"statement,omitzero"`
	Reason    string    `json:"reason,omitempty"`
	// Document is the text of Policy, for explanations. It stays out of the trail.
	Document string `json:"-"`

	Issued Issued `json:"issued,omitzero"`

	// Running marks the early copy of a long S3 request's event. The event comes again when the request ends.
	Running bool `json:"running,omitempty"`
	// Status, and what follows, say how an S3 request ended. Only its first event has the bytes, so that they add up.
	Status       int    `json:"status,omitempty"`
	StoreCode    string `json:"store_code,omitempty"`
	BytesIn      int64  `json:"bytes_in,omitempty"`
	BytesOut     int64  `json:"bytes_out,omitempty"`
	Microseconds int64  `json:"duration_us,omitempty"`
	CutShort     bool   `json:"cut_short,omitempty"`

	// An event with a Count stands for that many like ones, from FirstTime to Time, and has only what they share.
	Count     int       `json:"count,omitempty"`
	FirstTime time.Time `json:"first_time,omitzero"`

	// Grounds is set for what policy decided.
	Grounds Grounds `json:"-"`
	// Shelf is where the history keeps the event, if it does.
	Shelf Shelf `json:"-"`
	// Sequence counts the request's earlier events, and AfterFailure says that one was not Allowed.
	Sequence     int  `json:"-"`
	AfterFailure bool `json:"-"`
}

// Times returns how many events this one stands for.
func (e *Event) Times() uint64 { return uint64(max(e.Count, 1)) }

// Origin is the long-term identity behind a credential.
type Origin struct {
	User        string `json:"user,omitempty"`
	AccessKeyID string `json:"access_key_id,omitempty"`
	Provider    string `json:"provider,omitempty"`
	Subject     string `json:"subject,omitempty"`
	Fingerprint string `json:"fingerprint,omitempty"`
}

// Statement is a place in a policy. Numbers and lines count from 1.
type Statement struct {
	Number  int    `json:"number"`
	Sid     string `json:"sid,omitempty"`
	Line    int    `json:"line"`
	EndLine int    `json:"end_line"`
}

// Issued is the session that a request made.
type Issued struct {
	AccessKeyID string    `json:"access_key_id"`
	Name        string    `json:"name,omitempty"`
	Expires     time.Time `json:"expires"`
}

// Lost stands in the trail where events are missing.
type Lost struct {
	Time time.Time `json:"time"`
	Lost uint64    `json:"lost_events"`
}
