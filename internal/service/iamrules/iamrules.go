// Package iamrules holds the rules for users, groups, roles, policies, keys, providers and MFA devices:
// what a valid one is, what conflicts with what, and how each changes in a transaction.
//
// Every change ends in a Save function that checks the whole record, so the IAM API, the console and
// access files cannot disagree. Nothing here asks who is calling; package iamops does.
package iamrules

import (
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// Config is what the rules take from the settings.
type Config struct {
	// OIDCProviders and SAMLProviders are those of the settings file, which are read-only here.
	OIDCProviders []*directory.OIDCProvider
	SAMLProviders []*directory.SAMLProvider
	// Grants are those of the settings file.
	Grants []*directory.Grant
	// AllowInsecureHTTP lets a stored issuer use plain HTTP.
	AllowInsecureHTTP bool
	// CheckSAMLMetadata returns when metadata expires, or the zero time. Callers see its error's text.
	CheckSAMLMetadata func(metadata string) (validUntil time.Time, err error)
}

// Kind is a type of resource, spelled as in the names of IAM's actions.
type Kind string

// The kinds.
const (
	User         Kind = "User"
	Group        Kind = "Group"
	Role         Kind = "Role"
	Policy       Kind = "Policy"
	MFADevice    Kind = "MFADevice"
	OIDCProvider Kind = "OpenIDConnectProvider"
	SAMLProvider Kind = "SAMLProvider"
	Grant        Kind = "Grant"
)

// HolderKinds are those that have policies.
var HolderKinds = []Kind{User, Group, Role}

var kinds = map[Kind]struct {
	noun, resourceType string
	maxName, quota     int
}{
	User:         {"user", "user", 64, 200_000},
	Group:        {"group", "group", 128, 20_000},
	Role:         {"role", "role", 64, 20_000},
	Policy:       {"policy", "policy", 128, 20_000},
	MFADevice:    {"MFA device", "mfa", 226, 200_000},
	OIDCProvider: {"OpenID provider", "oidc-provider", 0, 100},
	SAMLProvider: {"SAML provider", "saml-provider", 128, 100},
	Grant:        {"grant", "", 1024, 200_000},
}

// Noun is what messages call the kind.
func (k Kind) Noun() string { return kinds[k].noun }

// ARN returns the ARN of a resource of this kind. An empty path means "/".
func (k Kind) ARN(view *directory.View, path, name string) string {
	if path == "" {
		path = "/"
	}
	return view.IAMARN(kinds[k].resourceType + path + name)
}

// Ref names a resource as a caller does: a user, group or role by name, and any other by ARN.
type Ref struct {
	Kind Kind
	Name string
}

// Named returns the Ref of a resource of this kind.
func (k Kind) Named(name string) Ref { return Ref{Kind: k, Name: name} }

func (r Ref) String() string { return r.Kind.Noun() + " " + r.Name }

const codeNoSuchEntity = "NoSuchEntity"

// NoSuchEntity is the refusal for anything that is not there.
func NoSuchEntity(format string, args ...any) error {
	return apierr.New(http.StatusNotFound, codeNoSuchEntity, format, args...)
}

func notFound(ref Ref) error { return NoSuchEntity("The %s cannot be found.", ref) }

func alreadyExists(format string, args ...any) error {
	return apierr.New(http.StatusConflict, "EntityAlreadyExists", format, args...)
}

func deleteConflict(format string, args ...any) error {
	return apierr.New(http.StatusConflict, "DeleteConflict", format, args...)
}

func limitExceeded(format string, args ...any) error {
	return apierr.New(http.StatusConflict, "LimitExceeded", format, args...)
}

func invalidInput(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidInput", format, args...)
}

func unmodifiable(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "UnmodifiableEntity", format, args...)
}
