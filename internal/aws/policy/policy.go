// Package policy is the IAM policy language, as pure functions.
//
// Parse compiles a document once, and refuses whatever it could not enforce. The result is
// immutable and safe for concurrent use. Evaluate decides one request against one policy without
// allocating; how the results of several policies combine is the caller's business.
package policy

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"sync/atomic"
)

// Kind says what a policy is attached to, which decides the elements it may have.
type Kind int

// Trust and Bucket policies need a Principal, which the others may not have. Trust policies have
// no Resource.
const (
	Identity Kind = iota
	Session
	Trust
	Bucket
)

// Options control Parse.
type Options struct {
	Kind Kind
	// Strict refuses unknown actions, other services, and resources and constructs that can
	// never match, all of which are otherwise only warnings.
	Strict bool
	// MaxBytes and MaxStatements are limits; 0 means none.
	MaxBytes, MaxStatements int
	// AnyKey allows condition keys that the gateway cannot supply: for the simulator, and for
	// reading policies that are already stored.
	AnyKey bool
	// Saving refuses a trust or bucket policy that admits strangers through a shared issuer, or whose Deny
	// cannot apply to what it names. A stored one must load, so without it these are warnings.
	Saving bool
	// Home may be nil.
	Home *Home
}

// Effect is what a statement or a policy says about a request.
type Effect int

// None means that no statement applied.
const (
	None Effect = iota
	Allow
	Deny
)

func (e Effect) String() string { return [...]string{"None", "Allow", "Deny"}[e] }

// Policy is a compiled document.
type Policy struct {
	document   string
	options    Options
	statements []*Statement
	keys       []string
	compact    atomic.Pointer[string]
	index      atomic.Pointer[Set]
	// serial is given when Fingerprint first needs one.
	serial atomic.Uint64
}

// Statement is one compiled statement. Index starts at 0; lines and columns start at 1.
type Statement struct {
	Index             int
	Sid               string
	Effect            Effect
	Line, EndLine     int
	Column, EndColumn int

	principals  *principals // nil in identity and session policies
	actions     []pattern
	notAction   bool
	resources   []arnPattern // nil in trust policies
	notResource bool
	conditions  []condition
	keys        []string // of its conditions and variables, as written
	inert       bool     // another service's statement, with an operator that we cannot evaluate
}

// Document returns the text as it was given.
func (p *Policy) Document() string { return p.document }

// Compact returns the text without insignificant whitespace.
func (p *Policy) Compact() string {
	if known := p.compact.Load(); known != nil {
		return *known
	}
	text := p.document
	if strings.ContainsAny(text, " \t\r\n") {
		var compact bytes.Buffer
		_ = json.Compact(&compact, []byte(text)) // Parse has checked the syntax.
		text = compact.String()
	}
	p.compact.Store(&text)
	return text
}

// HasAllow reports whether any statement allows.
func (p *Policy) HasAllow() bool {
	return slices.ContainsFunc(p.statements, func(s *Statement) bool { return s.Effect == Allow })
}

// HasDeny reports whether any statement denies.
func (p *Policy) HasDeny() bool {
	return slices.ContainsFunc(p.statements, func(s *Statement) bool { return s.Effect == Deny })
}

// ConditionKeys returns the keys used in conditions and variables: lower-cased, sorted, each once.
func (p *Policy) ConditionKeys() []string { return slices.Clone(p.keys) }
