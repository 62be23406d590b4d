package explain

import (
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

// Explanation is what is known of one request. The JSON names in this file are a promise to users.
type Explanation struct {
	Request
	// Outcome and Verdict are those of the first decision.
	Outcome audit.Outcome `json:"outcome"`
	Verdict string        `json:"verdict"`
	// Decisions has the failures first, each kind in the order made.
	Decisions []Decision `json:"decisions"`
	// OmittedFailures counts further failures of the request that were not kept.
	OmittedFailures int `json:"omitted_failures"`
	// Policies has the text that each policy named in Decisions had then, by name.
	Policies map[string]string `json:"policies"`
}

// Request is who called, and how.
type Request struct {
	RequestID string    `json:"request_id"`
	Time      time.Time `json:"time"`
	Service   string    `json:"service"`
	Operation string    `json:"operation,omitempty"`
	Source    string    `json:"source,omitempty"`
	UserAgent string    `json:"user_agent,omitempty"`
	// Principal is empty if the caller was not authenticated. AccessKeyID is then only a claim, and
	// KeyOwner is whose key that is, if anyone's.
	Principal      string            `json:"principal,omitempty"`
	AccessKeyID    string            `json:"access_key_id,omitempty"`
	KeyOwner       string            `json:"key_owner,omitempty"`
	Origin         audit.Origin      `json:"origin,omitzero"`
	SourceIdentity string            `json:"source_identity,omitempty"`
	Tags           map[string]string `json:"tags,omitempty"`
	// Groups and Roles are what the provider gave a sign-in that failed.
	Groups []string `json:"groups,omitempty"`
	Roles  []string `json:"roles,omitempty"`
	// MissingPolicies are granted to the caller in the settings, but did not exist.
	MissingPolicies []string `json:"missing_policies,omitempty"`
}

// Decision is one verdict on a request.
type Decision struct {
	Action   string        `json:"action,omitempty"`
	Resource string        `json:"resource,omitempty"`
	Target   string        `json:"target,omitempty"`
	Outcome  audit.Outcome `json:"outcome"`
	Code     string        `json:"code,omitempty"`
	Layer    string        `json:"layer,omitempty"`
	Explicit bool          `json:"explicit_deny"`
	// Policy and Statement decided. For an implicit denial they came nearest, and Reason says how near.
	Policy    string     `json:"policy,omitempty"`
	Statement *Statement `json:"statement,omitempty"`
	Reason    string     `json:"reason,omitempty"`
	// Verdict and NextStep are sentences for people, and their wording may change.
	Verdict  string `json:"verdict"`
	NextStep string `json:"next_step,omitempty"`
}

// Statement is a place in a policy, from its opening brace to its closing one. All numbers count from 1.
// The columns and Text are there if the policy is in Explanation.Policies.
type Statement struct {
	audit.Statement
	Column    int    `json:"column,omitempty"`
	EndColumn int    `json:"end_column,omitempty"`
	Text      string `json:"text,omitempty"`
}

// Denial is a denied or refused request in a list, with its first failure.
type Denial struct {
	Request
	Decision
}

// DenialPage is one page of denials, newest first.
type DenialPage struct {
	Denials []Denial `json:"denials"`
	// Next is the Filter.After of the next page, if there is one.
	Next string `json:"next,omitempty"`
	Dropped
}

// Dropped tells of the explanations that were given up in a period for lack of room.
type Dropped struct {
	Count int64 `json:"dropped"`
	// MostlyFrom is the caller who lost most in the worst minute.
	MostlyFrom string `json:"dropped_mostly_from,omitempty"`
}

// Activity is the requests of all nodes over a period, oldest minute first and with none left out.
type Activity struct {
	Minutes []Minute `json:"minutes"`
	Dropped
}

// Minute counts requests by outcome.
type Minute struct {
	Start   time.Time `json:"start"`
	Allowed int64     `json:"allowed"`
	Denied  int64     `json:"denied"`
	Refused int64     `json:"refused"`
}
