package directory

import (
	"crypto/rand"
	"slices"
	"strings"
	"time"
)

// The tables of users, groups and roles, by name.
var (
	Users  = newTable("user", anyCase, func(u *User) string { return u.Name })
	Groups = newTable("group", anyCase, func(g *Group) string { return g.Name })
	Roles  = newTable("role", anyCase, func(r *Role) string { return r.Name })
)

// Indexes of users, groups and roles. Those by policy cover attachments and boundaries.
var (
	UsersByID      = newIndex(Users, exactCase, func(u *User) []string { return []string{u.ID} })
	UsersByGroup   = newIndex(Users, anyCase, func(u *User) []string { return u.Groups })
	UsersByPolicy  = newIndex(Users, anyCase, func(u *User) []string { return u.managedPolicies() })
	GroupsByPolicy = newIndex(Groups, anyCase, func(g *Group) []string { return g.managedPolicies() })
	RolesByPolicy  = newIndex(Roles, anyCase, func(r *Role) []string { return r.managedPolicies() })
)

// Entity is what every named IAM resource has.
type Entity struct {
	Name string `json:"name"`
	// ID is never used again, so it tells an entity from a later one of the same name.
	ID      string    `json:"id"`
	Path    string    `json:"path"`
	Created time.Time `json:"created"`
	Tags    []Tag     `json:"tags,omitempty"`
}

// Tag is a label on an entity. Keys ignore case.
type Tag struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

// Permissions are the policies of a user, group or role.
type Permissions struct {
	Inline map[string]*Document `json:"inline,omitempty"`
	// Attached and Boundary name managed or built-in policies. A group has no boundary.
	Attached []string `json:"attached,omitempty"`
	Boundary string   `json:"boundary,omitempty"`
}

// User is a local IAM user.
type User struct {
	Entity
	Permissions
	Groups []string `json:"groups,omitempty"`
	// ImportedName is the user's name in the store from which it was imported.
	ImportedName string `json:"imported_name,omitempty"`
}

// Group is a set of local users; each user lists its groups.
type Group struct {
	Entity
	Permissions
}

// Role is a set of rights that its trust policy lets callers take on.
type Role struct {
	Entity
	Permissions
	Description       string    `json:"description,omitempty"`
	Trust             *Document `json:"trust"`
	MaxSessionSeconds int       `json:"max_session_seconds"`
}

// The prefixes of ids, as on AWS.
const (
	UserIDPrefix   = "AIDA"
	GroupIDPrefix  = "AGPA"
	RoleIDPrefix   = "AROA"
	PolicyIDPrefix = "ANPA"
)

// NewEntity returns an entity with a fresh id. An empty path means "/".
func (tx *Tx) NewEntity(idPrefix, name, path string) Entity {
	if path == "" {
		path = "/"
	}
	return Entity{Name: name, ID: idPrefix + rand.Text()[:17], Path: path, Created: tx.Now}
}

// Tag returns the value of the tag with the given key.
func (e *Entity) Tag(key string) (value string, found bool) {
	for _, tag := range e.Tags {
		if strings.EqualFold(tag.Key, key) {
			return tag.Value, true
		}
	}
	return "", false
}

func (p *Permissions) managedPolicies() []string {
	if p.Boundary == "" {
		return p.Attached
	}
	return append(slices.Clip(p.Attached), p.Boundary)
}
