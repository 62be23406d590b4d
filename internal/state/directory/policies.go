package directory

import (
	"crypto/sha256"
	"encoding/base32"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
)

// The tables of managed policies, by name, and of bucket policies, by bucket.
var (
	Policies       = newTable("policy", anyCase, func(p *Policy) string { return p.Name })
	BucketPolicies = newTable("bucket-policy", exactCase, func(p *BucketPolicy) string { return p.Bucket })
)

// Document is a policy's text as its author wrote it. It is compiled at first use, so a start does
// not wait for policies that nobody uses.
type Document struct {
	text     string
	once     sync.Once
	compiled *policy.Policy
	err      error
}

// NewDocument returns the stored form of a policy that has been parsed, and so checked.
func NewDocument(p *policy.Policy) *Document { return &Document{text: p.Document()} }

// Text returns the policy as it was given.
func (d *Document) Text() string { return d.text }

// Compiled returns the policy ready to evaluate. Every call for one document must give the same kind.
func (d *Document) Compiled(kind policy.Kind) (*policy.Policy, error) {
	d.once.Do(func() {
		d.compiled, d.err = policy.Parse([]byte(d.text), policy.Options{Kind: kind, AnyKey: true})
	})
	return d.compiled, d.err
}

// MarshalText stores the document as its text.
func (d *Document) MarshalText() ([]byte, error) { return []byte(storedText(d.text)), nil }

// UnmarshalText reverses MarshalText.
func (d *Document) UnmarshalText(text []byte) error {
	d.text = shownText(string(text))
	return nil
}

// Policy is a managed policy with its versions.
type Policy struct {
	Entity
	Description    string          `json:"description,omitempty"`
	Versions       []PolicyVersion `json:"versions"`
	DefaultVersion int             `json:"default_version"`
	// LastVersion is the highest number ever given, since numbers are not used again.
	LastVersion int       `json:"last_version"`
	Updated     time.Time `json:"updated"`
	// Builtin marks a policy that ships with keylease and is not stored.
	Builtin bool `json:"-"`
}

// PolicyVersion is one text of a managed policy.
type PolicyVersion struct {
	Number   int       `json:"number"`
	Document *Document `json:"document"`
	Created  time.Time `json:"created"`
}

// BucketPolicy is kept and enforced here; the store never sees it.
type BucketPolicy struct {
	Bucket   string    `json:"bucket"`
	Document *Document `json:"document"`
	// Confined says that its author could not make the bucket public, so it lets nobody else do that.
	Confined bool `json:"confined,omitempty"`
}

// Version returns the version with this number, or nil.
func (p *Policy) Version(number int) *PolicyVersion {
	for i := range p.Versions {
		if p.Versions[i].Number == number {
			return &p.Versions[i]
		}
	}
	return nil
}

// Document returns the text in force.
func (p *Policy) Document() *Document { return p.Version(p.DefaultVersion).Document }

// Policy returns the managed or built-in policy with this name, or nil. A stored one comes first,
// so that a built-in added by a later release never changes what a name grants.
func (v *View) Policy(name string) *Policy {
	if stored := Policies.Get(v, name); stored != nil {
		return stored
	}
	for _, builtin := range BuiltinPolicies() {
		if strings.EqualFold(builtin.Name, name) {
			return builtin
		}
	}
	return nil
}

// BuiltinPolicies returns the policies that ship with keylease.
var BuiltinPolicies = sync.OnceValue(func() (policies []*Policy) {
	created := time.Unix(0, 0).UTC()
	for _, name := range policy.BuiltinNames() {
		parsed, _ := policy.Builtin(name)
		digest := sha256.Sum256([]byte(name))
		id := PolicyIDPrefix + base32.StdEncoding.EncodeToString(digest[:])[:17]
		policies = append(policies, &Policy{
			Entity:         Entity{Name: name, ID: id, Path: "/", Created: created},
			Description:    policy.BuiltinDescription(name),
			Versions:       []PolicyVersion{{Number: 1, Document: NewDocument(parsed), Created: created}},
			DefaultVersion: 1, LastVersion: 1, Updated: created, Builtin: true,
		})
	}
	return policies
})
