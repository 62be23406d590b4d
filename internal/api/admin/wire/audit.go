package wire

import (
	"time"

	"github.com/keylease/keylease/internal/state/audit"
)

// Progress counts the archive's files.
type Progress struct {
	Done  int `json:"done"`
	Total int `json:"total"`
}

// ProgressLine comes before the result, for a caller who asks for progress.
type ProgressLine struct {
	Progress *Progress `json:"progress"`
}

// AuditEvents is the newest events that match a search, oldest first.
type AuditEvents struct {
	Events []audit.Event `json:"events"`
	More   bool          `json:"more,omitempty"`
	// Gaps say what could not be seen.
	Gaps []string `json:"gaps,omitempty"`
}

// ArchiveReport is what a verification found.
type ArchiveReport struct {
	// OK says that there are neither problems nor gaps.
	OK            bool             `json:"ok"`
	Bucket        string           `json:"bucket"`
	PublicKey     string           `json:"public_key"`
	Files         int              `json:"files"`
	Events        int              `json:"events"`
	Chains        int              `json:"chains"`
	ExpiredBefore time.Time        `json:"expired_before,omitzero"`
	Problems      []ArchiveProblem `json:"problems"`
	Omitted       int              `json:"omitted,omitempty"`
	Gaps          []string         `json:"gaps,omitempty"`
}

// ArchiveProblem is a file that is changed, removed or foreign.
type ArchiveProblem struct {
	Kind    string `json:"kind"`
	File    string `json:"file"`
	Message string `json:"message"`
}

// LiveSessions is in the order of their holders.
type LiveSessions struct {
	Sessions []LiveSession `json:"sessions"`
	Omitted  int           `json:"omitted,omitempty"`
	Gaps     []string      `json:"gaps,omitempty"`
}

// LiveSession is one that has neither expired nor been ended.
type LiveSession struct {
	AccessKeyID string    `json:"access_key_id"`
	ARN         string    `json:"arn"`
	Holder      string    `json:"holder"`
	Role        string    `json:"role,omitempty"`
	Name        string    `json:"name,omitempty"`
	OriginKey   string    `json:"origin_access_key_id,omitempty"`
	Source      string    `json:"source,omitempty"`
	Console     bool      `json:"console,omitempty"`
	Issued      time.Time `json:"issued_at"`
	Expires     time.Time `json:"expires_at"`
}
