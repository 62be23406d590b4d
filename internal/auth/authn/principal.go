// Package authn turns a credential into a Principal: who is calling, and under which policies.
package authn

import (
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Type is the value of aws:PrincipalType.
type Type string

// The types of principal.
const (
	Anonymous   Type = "Anonymous"
	User        Type = "User"
	AssumedRole Type = "AssumedRole"
	// FederatedUser is an outside identity acting for itself, or a session from GetFederationToken.
	FederatedUser Type = "FederatedUser"
	// Applicant is an outside identity that is signing in to a role, and has no rights of its own.
	Applicant Type = "Applicant"
)

// Layer is a kind of policy, in the words of AWS's denials.
type Layer string

// The layers that a principal carries.
const (
	IdentityLayer Layer = "identity-based policy"
	BoundaryLayer Layer = "permissions boundary"
	SessionLayer  Layer = "session policy"
	KeyLayer      Layer = "key policy"
)

// Principal is an authenticated caller as of one View. Its slices and maps are shared between requests, and never changed.
type Principal struct {
	Type Type
	// ARN and UserID are what GetCallerIdentity answers.
	ARN, UserID string
	// PrincipalARN is aws:PrincipalArn: for a role's session, the role.
	PrincipalARN string
	// Username is aws:username: a local user's name, or PROVIDER:NAME, which no local name can be.
	Username    string
	AccessKeyID string
	// Names is how resource and trust policies may name the caller.
	Names policy.Principal

	// Session is nil for a long-term credential.
	Session *session.Session
	// Key is the long-term key in use, or the one from which the session was made; or nil.
	Key *directory.Key
	// The origin is a local User or an outside Identity, also when acting as a role.
	User     *directory.User
	Identity *identity.Identity
	// Role is nil unless the caller acts as a role that is in the directory.
	Role *directory.Role

	// Tags are aws:PrincipalTag: the session's, over the role's or user's.
	Tags  map[string]string
	MFAAt time.Time

	// Policies grant rights; every one of Limits must allow a request as well.
	Policies []NamedPolicy
	Limits   []Limit
	// MissingPolicies are granted in the settings but do not exist, so they do not apply.
	MissingPolicies []string

	View *directory.View

	// index, if set, is of the policies in indexed.
	index   *policy.Set
	indexed []NamedPolicy
}

// IndexOf returns an index of these policies, or nil. It has one only of Policies as they were built, and if they are many.
func (p *Principal) IndexOf(policies []NamedPolicy) *policy.Set {
	if p.index == nil || len(policies) != len(p.indexed) || &policies[0] != &p.indexed[0] {
		return nil
	}
	return p.index
}

// NamedPolicy is a policy with a name by which an operator can find it.
type NamedPolicy struct {
	Name   string
	Policy *policy.Policy
}

// Limit is a set of policies of which one must allow a request. An empty set allows nothing.
type Limit struct {
	Layer    Layer
	Policies []NamedPolicy
}

// Owner names the origin as directory.Key.Owner does. It is empty for an anonymous caller.
func (p *Principal) Owner() string {
	switch {
	case p.User != nil:
		return p.User.ID
	case p.Identity != nil:
		return p.Identity.ID()
	}
	return ""
}

// NeedsMFAToAdminister reports whether the caller is a session from GetSessionToken that showed no MFA code.
func (p *Principal) NeedsMFAToAdminister() bool {
	return p.Session != nil && p.Session.Kind == session.SessionToken && p.MFAAt.IsZero()
}

// RoleName returns the role that the caller acts as, or "".
func (p *Principal) RoleName() string {
	if p.Session == nil {
		return ""
	}
	return p.Session.RoleName
}
