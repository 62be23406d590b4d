package wire

import "time"

// RevokeRequest names sessions in exactly one way.
type RevokeRequest struct {
	Token       Secret `json:"token,omitzero"`
	AccessKeyID string `json:"access_key_id,omitempty"`
	User        string `json:"user,omitempty"`
	Role        string `json:"role,omitempty"`
	Subject     string `json:"subject,omitempty"`
	DisableKeys bool   `json:"disable_keys,omitempty"`
}

// Revocation says what was ended.
type Revocation struct {
	// Kind is session, user, role or subject.
	Kind         string    `json:"kind"`
	Target       string    `json:"target"`
	RevokedAt    time.Time `json:"revoked_at"`
	DisabledKeys []string  `json:"disabled_keys"`
	// Name is a subject's, whose id is Target.
	Name string `json:"name,omitempty"`
	// Unknown says that no subject is known by the name or id given. It was taken for an id, and may have ended nothing.
	Unknown bool `json:"unknown,omitempty"`
	// Namesakes are other subjects, whose name is Target's id. They were not revoked.
	Namesakes []string `json:"namesakes,omitempty"`
}
