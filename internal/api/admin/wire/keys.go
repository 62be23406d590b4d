package wire

import "time"

// KeySpec describes a new managed key. With no user or subject, it is the caller's own.
type KeySpec struct {
	User    string `json:"user,omitempty"`
	Subject string `json:"subject,omitempty"`
	// Name and Groups are for a subject other than the caller.
	Name        string   `json:"name,omitempty"`
	Groups      []string `json:"groups,omitempty"`
	Description string   `json:"description,omitempty"`
	Lifetime    Duration `json:"lifetime,omitzero"`
	// Policy is the document as text, so that an error's line and column are those of its file.
	Policy string `json:"policy,omitempty"`
}

// NewKey is a KeySpec, and what is to be done for its user first.
type NewKey struct {
	KeySpec
	// Grant gives the user the key's policy too. CreateUser does that, and first makes the user if there is none.
	Grant      bool `json:"grant,omitempty"`
	CreateUser bool `json:"create_user,omitempty"`
}

// PowerlessKey is among the warnings of a new key that no policy allows anything.
const PowerlessKey = "this key can do nothing, since its owner has no rights that the key may use; " +
	"give the owner a policy, or make a key with --bucket and --grant"

// KeyImport is a KeySpec with an id and secret that exist already.
type KeyImport struct {
	KeySpec
	AccessKeyID     string `json:"access_key_id"`
	SecretAccessKey Secret `json:"secret_access_key"`
	// AllowShortSecret takes a secret of under 32 characters.
	AllowShortSecret bool `json:"allow_short_secret,omitempty"`
}

// KeyExtension moves a key's expiry.
type KeyExtension struct {
	// Lifetime counts from now.
	Lifetime Duration `json:"lifetime,omitzero"`
}

// KeyRotation asks for a new secret.
type KeyRotation struct {
	// Overlap is how long the old secret goes on working.
	Overlap Duration `json:"overlap,omitzero"`
}

// KeyRetrieval trades a handle for a secret.
type KeyRetrieval struct {
	Handle Secret `json:"handle"`
}

// Key is a managed key, without its secret.
type Key struct {
	AccessKeyID string `json:"access_key_id"`
	User        string `json:"user,omitempty"`
	Subject     string `json:"subject,omitempty"`
	OwnerARN    string `json:"owner_arn"`
	// Name, Groups, Roles and Claims are the snapshot of a subject.
	Name   string              `json:"name,omitempty"`
	Groups []string            `json:"groups,omitempty"`
	Roles  []string            `json:"roles,omitempty"`
	Claims map[string][]string `json:"claims,omitempty"`

	// Paused says that an active key is refused until its owner signs in again.
	Paused bool `json:"paused,omitempty"`
	// State is active, disabled or expired.
	State              string    `json:"state"`
	Disabled           bool      `json:"disabled"`
	Description        string    `json:"description,omitempty"`
	Creator            string    `json:"creator"`
	CreatedAt          time.Time `json:"created_at"`
	ExpiresAt          time.Time `json:"expires_at,omitzero"` // a Kerberos key has none, nor has a site's that had none
	OldSecretExpiresAt time.Time `json:"old_secret_expires_at,omitzero"`
	LastUsedAt         time.Time `json:"last_used_at,omitzero"`
	LastUsedService    string    `json:"last_used_service,omitempty"`

	// Narrowed says that the key has a policy or ceilings. A list leaves out their text.
	Narrowed bool       `json:"narrowed"`
	Policy   string     `json:"policy,omitempty"`
	Ceilings [][]string `json:"ceilings,omitempty"`
	// Warnings are the slips in Policy, each with its line, and PowerlessKey.
	Warnings []string `json:"warnings,omitempty"`
}

// KeyWithHandle is a key whose secret waits to be retrieved.
type KeyWithHandle struct {
	Key
	Handle          Secret    `json:"handle"`
	HandleExpiresAt time.Time `json:"handle_expires_at"`
}

// KeyWithSecret is the one answer that holds a key's secret.
type KeyWithSecret struct {
	Key
	SecretAccessKey Secret `json:"secret_access_key"`
}

// KeyList is a page of keys, those that expire first at the top.
type KeyList struct {
	Keys []Key `json:"keys"`
	// Next is the cursor of the next page, if there is one.
	Next string `json:"next,omitempty"`
	// OwnerARN is set if the list keeps to one owner.
	OwnerARN string `json:"owner_arn,omitempty"`
}
