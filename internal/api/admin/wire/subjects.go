package wire

import "time"

// Subject is an outside identity, as of its last sign-in.
type Subject struct {
	// ID is PROVIDER:SUBJECT.
	ID       string   `json:"id"`
	Provider string   `json:"provider"`
	Subject  string   `json:"subject"`
	Name     string   `json:"name,omitempty"`
	Groups   []string `json:"groups,omitempty"`
	Roles    []string `json:"roles,omitempty"`
	// Omitted counts the groups and roles that were too many to record.
	Omitted      int       `json:"omitted,omitempty"`
	LastSignInAt time.Time `json:"last_sign_in_at,omitzero"`

	Blocked   bool      `json:"blocked"`
	BlockedAt time.Time `json:"blocked_at,omitzero"`
	BlockedBy string    `json:"blocked_by,omitempty"`
	// BlockedByName says that nobody was known by the id when it was blocked, so the block holds for that name too.
	BlockedByName bool `json:"blocked_by_name,omitempty"`

	// Keys and Policies are left out of a list.
	Keys     []string `json:"keys,omitempty"`
	Policies []string `json:"policies,omitempty"`
}

// SubjectList is one page of subjects, by id.
type SubjectList struct {
	Subjects []Subject `json:"subjects"`
	// Next is the cursor of the next page, if there may be one.
	Next string `json:"next,omitempty"`
}
