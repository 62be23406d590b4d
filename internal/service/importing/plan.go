// Package importing brings another store's users, keys and policies into the directory.
//
// A translator, which runs in the command, turns what a store exports into a Plan: the same meaning in
// keylease's terms, under the store's own names. The server applies a plan in one transaction. It gives
// another name to whatever IAM cannot hold or already has, and remembers what it brought, so that a later
// plan changes only what an import made and nobody has changed since.
package importing

import (
	"encoding/json"
	"net/url"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

// NameKey is the condition key for the caller's name as its old store knew it. A translator puts it
// where a policy has aws:username, which is another name for a user that had to be renamed.
const NameKey = "keylease:ImportedName"

// Plan is one site. All its names are the old store's: any text, in which case matters. A list of
// policies names those of the plan, or else built-in ones.
type Plan struct {
	// Site tells this site's imports from another's, such as "minio". It is added to a name that is taken.
	Site     string   `json:"site"`
	Policies []Policy `json:"policies,omitempty"`
	Groups   []Group  `json:"groups,omitempty"`
	Users    []User   `json:"users,omitempty"`
	Roles    []Role   `json:"roles,omitempty"`
	Keys     []Key    `json:"keys,omitempty"`
	Grants   []Grant  `json:"grants,omitempty"`
	Buckets  []Bucket `json:"buckets,omitempty"`
	// LeftOut is what the translator could not carry over exactly.
	LeftOut []Omission `json:"left_out,omitempty"`
}

// Policy is a managed or inline policy.
type Policy struct {
	Name     string `json:"name"`
	Document string `json:"document"`
}

// Rights are the policies of a user, group or role.
type Rights struct {
	Policies []string `json:"policies,omitempty"`
	Inline   []Policy `json:"inline,omitempty"`
	// Boundary names a policy that also limits what bucket policies grant. A group has none.
	Boundary string `json:"boundary,omitempty"`
}

// Group is a set of users; each user lists its groups.
type Group struct {
	Name string `json:"name"`
	Rights
}

// User is a local user. One that was disabled has only disabled keys.
type User struct {
	Name   string            `json:"name"`
	Path   string            `json:"path,omitempty"`
	Tags   map[string]string `json:"tags,omitempty"`
	Groups []string          `json:"groups,omitempty"`
	Rights
}

// Role is a role with its trust policy.
type Role struct {
	Name string `json:"name"`
	// Path and MaxSessionSeconds have IAM's defaults.
	Path              string `json:"path,omitempty"`
	MaxSessionSeconds int    `json:"max_session_seconds,omitempty"`
	Trust             string `json:"trust"`
	Rights
}

// Key becomes a managed key of a user of the plan, or else of an outside identity.
type Key struct {
	ID       string    `json:"id"`
	Secret   Secret    `json:"secret"`
	User     string    `json:"user,omitempty"`
	Outsider *Outsider `json:"outsider,omitempty"`
	// Policy, if set, is a document that narrows the owner's rights.
	Policy      string    `json:"policy,omitempty"`
	Description string    `json:"description,omitempty"`
	Expires     time.Time `json:"expires,omitzero"`
	Disabled    bool      `json:"disabled,omitempty"`
}

// Outsider is an identity of one of the server's providers.
type Outsider struct {
	Provider string            `json:"provider"`
	Subject  string            `json:"subject"`
	Name     string            `json:"name,omitempty"`
	Groups   []string          `json:"groups,omitempty"`
	Claims   map[string]string `json:"claims,omitempty"`
}

// Grant gives policies to some of a provider's identities. To is as in an access file.
type Grant struct {
	Provider string   `json:"provider"`
	To       string   `json:"to"`
	Policies []string `json:"policies"`
}

// Bucket has an owner, who is a user of the plan, or a policy, or both.
type Bucket struct {
	Name   string `json:"name"`
	Owner  string `json:"owner,omitempty"`
	Policy string `json:"policy,omitempty"`
}

// Omission is something that does not come over as it was.
type Omission struct {
	// What is such as "policy diagnostics, statement 1", and Why a sentence that ends with the next step, if there is one.
	What string `json:"what"`
	Why  string `json:"why"`
	// Affects is such as "user alice" and "key backup".
	Affects []string `json:"affects,omitempty"`
}

// UserARN stands for a user of the plan, as a whole string of a policy. The server puts the real ARN in its place.
func UserARN(name string) string { return "arn:aws:iam::imported:user/" + url.QueryEscape(name) }

// RoleARN is UserARN for a role.
func RoleARN(name string) string { return "arn:aws:iam::imported:role/" + url.QueryEscape(name) }

// Secret is revealed in JSON alone, which is how a plan travels.
type Secret struct{ secret.String }

// MarshalJSON reveals the secret.
func (s Secret) MarshalJSON() ([]byte, error) { return json.Marshal(s.Reveal()) }
