// Package session is the contents of a session token, and its sealing and opening.
//
// Nothing is stored for a session: the token holds all of it. A token is unpadded base64url of
//
//	format (1 byte) | sealing key UUID (16) | IV (16) | AES-256-CTR of the body | HMAC-SHA256 of all before it (32)
//
// The body is one byte that says whether the rest is deflated, then protobuf wire format, so that
// fields can be added without breaking older tokens.
package session

import (
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/identity"
)

// MaxLifetime bounds every session. Revocations and sealing keys are kept by it.
const MaxLifetime = 12 * time.Hour

// Kind says how a session was made. The numbers are stored in tokens.
type Kind uint8

// The kinds of session.
const (
	// AssumedRole was made by AssumeRole with a role.
	AssumedRole Kind = 0
	// OwnRights was made by AssumeRole with no role.
	OwnRights Kind = 1
	// SessionToken was made by GetSessionToken.
	SessionToken Kind = 2
	// FederationToken was made by GetFederationToken.
	FederationToken Kind = 3
	// SignIn was made by an outside identity's proof, with a role or without.
	SignIn Kind = 4
	// Console is a sign-in to the console. Its token is a cookie, and no API accepts it.
	Console Kind = 5

	lastKind = Console
)

// Session is a set of temporary credentials and all that is known of them.
type Session struct {
	AccessKeyID     string
	Secret          secret.String
	Issued, Expires time.Time
	Kind            Kind
	// Version is the directory's version at issue. Revocations compare versions, not clocks.
	Version int64

	// The chain began with a key in the directory, or else with an outside identity.
	OriginKey string
	Identity  *identity.Identity
	// KeyExpires is when the secret that began the chain ends: before its key does, if a rotation has replaced it.
	KeyExpires time.Time
	// NotAfter, if set, is the identity provider's limit on this session and on all that are made from it.
	NotAfter time.Time
	// Ancestors are the sessions between the origin and this one, oldest first.
	Ancestors []Ancestor

	// RoleName is empty where the session has its origin's rights. RoleID is empty for a role that
	// only an outside authorizer knows.
	RoleName, RoleID string
	Name             string

	// Policy and the managed policies in PolicyNames together narrow the session's rights.
	Policy         string
	PolicyNames    []string
	Tags           []Tag
	SourceIdentity string
	// MFAAt is when the caller gave an MFA code, or zero.
	MFAAt time.Time

	// Proof is set for the kind Console only.
	Proof Proof
}

// Proof is what a console session keeps of its sign-in, to ask for other sessions on the same terms.
type Proof struct {
	// Action is what a trust policy must allow.
	Action string
	// Identity has every claim and group, where the session's own has only some.
	Identity *identity.Identity
	// Expires, if set, is the last moment at which STS would have taken the proof.
	Expires time.Time
}

// Ancestor is a session from which another was chained.
type Ancestor struct {
	AccessKeyID, RoleName string
}

// Tag is a session tag. A transitive one passes to chained sessions.
type Tag struct {
	Key, Value string
	Transitive bool
}

// Narrowed reports whether a session policy was given.
func (s *Session) Narrowed() bool { return s.Policy != "" || len(s.PolicyNames) > 0 }

// FindTag returns the tag with the given key; tag keys ignore case.
func FindTag(tags []Tag, key string) (Tag, bool) {
	for _, tag := range tags {
		if strings.EqualFold(tag.Key, key) {
			return tag, true
		}
	}
	return Tag{}, false
}
