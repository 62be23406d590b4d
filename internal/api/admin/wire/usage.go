package wire

import "time"

// Coverage says how far an answer from the summary of use can be trusted.
type Coverage struct {
	// Since is how far back it sees.
	Since time.Time `json:"since,omitzero"`
	// Notes say what it may lack.
	Notes []string `json:"notes,omitempty"`
}

// Use is what someone did, with one key or role, by one action, in one place.
type Use struct {
	Who         string    `json:"who"`
	AccessKeyID string    `json:"access_key_id,omitempty"`
	Role        string    `json:"role,omitempty"`
	Action      string    `json:"action"`
	Resource    string    `json:"resource"`
	Count       int64     `json:"count"`
	Last        time.Time `json:"last"`
	Sources     []string  `json:"sources,omitempty"`
	// Coarse says that the record has had to drop the names within Resource.
	Coarse bool `json:"coarse,omitempty"`

	// Reason is what a change does to it. AtMost says that some of Count might still be allowed.
	Reason string `json:"reason,omitempty"`
	AtMost bool   `json:"at_most,omitempty"`
}

// Usage is what a user, role or key did, or what was done in a bucket.
type Usage struct {
	Uses    []Use `json:"uses"`
	Omitted int   `json:"omitted,omitempty"`
	Coverage
}

// Suggestion is a policy that allows what a user, role or key did.
type Suggestion struct {
	Policy string `json:"policy"`
	Coverage
}

// Impact is what an access file would have done to past requests. It is all left out unless it was asked for.
type Impact struct {
	WouldDeny []Use `json:"would_deny,omitzero"`
	// Unjudged might be denied; the record lacks what would settle it.
	Unjudged []Use `json:"unjudged,omitzero"`
	Omitted  int   `json:"omitted,omitempty"`
	Replayed int64 `json:"replayed,omitempty"`
	Coverage
}
