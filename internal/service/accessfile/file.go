// Package accessfile reads, applies and writes access files: users, groups, roles, policies and grants as YAML.
//
// A file becomes directory records, which pass the same rules as those from the IAM API. Each record
// is described as a set of facts, and the difference between two sets both decides whether anything is
// written and is what the operator reads, so the two cannot disagree.
package accessfile

import (
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/service/iamrules"
)

// fileSpec is the schema of an access file. Each section maps names to entries.
type fileSpec struct {
	Policies map[string]policySpec `yaml:"policies"`
	Groups   map[string]holderSpec `yaml:"groups"`
	Roles    map[string]roleSpec   `yaml:"roles"`
	Users    map[string]userSpec   `yaml:"users"`
	// Grants maps providers to their groups, roles and subjects, and those to policies.
	Grants map[string]map[string][]string `yaml:"grants"`
}

var sectionOf = map[iamrules.Kind]string{iamrules.Policy: "policies", iamrules.Group: "groups", iamrules.Role: "roles", iamrules.User: "users"}

type policySpec struct {
	Path        string            `yaml:"path"`
	Description string            `yaml:"description"`
	Tags        map[string]string `yaml:"tags"`
	Document    yaml.Node         `yaml:"document"`
}

type holderSpec struct {
	Path     string               `yaml:"path"`
	Policies []string             `yaml:"policies"`
	Inline   map[string]yaml.Node `yaml:"inline"`
	Limits   limitsSpec           `yaml:"limits"`
}

type principalSpec struct {
	holderSpec
	Boundary string            `yaml:"boundary"`
	Tags     map[string]string `yaml:"tags"`
}

type roleSpec struct {
	principalSpec
	Description string        `yaml:"description"`
	MaxSession  time.Duration `yaml:"max_session"`
	Trust       yaml.Node     `yaml:"trust"`
}

// SetDefaults implements strictyaml.Defaulter.
func (r *roleSpec) SetDefaults() { r.MaxSession = iamrules.MinRoleSession * time.Second }

type userSpec struct {
	principalSpec
	Groups []string `yaml:"groups"`
}
