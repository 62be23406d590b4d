package accessfile

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// file is an access file as records that have no ids yet. Applying it uses them up.
type file struct {
	policies []*directory.Policy
	groups   []*directory.Group
	roles    []*directory.Role
	users    []*directory.User
	grants   map[string]map[string][]string
	report
}

// parse checks all that needs no directory. Its error is of type strictyaml.Problems.
func parse(name string, text []byte) (*file, error) {
	var spec fileSpec
	if _, err := strictyaml.Decode(text, &spec, strictyaml.Options{File: name}); err != nil {
		return nil, err
	}
	f := &file{report: report{name: name, text: text}}
	f.grants = spec.Grants
	f.policies = parseSection(f, iamrules.Policy, spec.Policies, f.policy)
	f.groups = parseSection(f, iamrules.Group, spec.Groups, func(at place, name string, g holderSpec) *directory.Group {
		return &directory.Group{Entity: entity(name, g.Path, nil), Permissions: f.permissions(at, g, "")}
	})
	f.roles = parseSection(f, iamrules.Role, spec.Roles, f.role)
	f.users = parseSection(f, iamrules.User, spec.Users, func(at place, name string, u userSpec) *directory.User {
		return &directory.User{Entity: entity(name, u.Path, u.Tags), Permissions: f.permissions(at, u.holderSpec, u.Boundary), Groups: u.Groups}
	})
	return f, f.err()
}

func (f *file) isEmpty() bool {
	return len(f.policies)+len(f.groups)+len(f.roles)+len(f.users)+len(f.grants) == 0
}

func parseSection[S, T any](f *file, kind iamrules.Kind, specs map[string]S, record func(at place, name string, spec S) *T) (records []*T) {
	seen := map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(specs)) {
		at := place{sectionOf[kind], name}
		if other, repeated := seen[strings.ToLower(name)]; repeated {
			f.failf(at, "this is the same %s as %s, since names ignore case; keep one", kind.Noun(), other)
		}
		seen[strings.ToLower(name)] = name
		records = append(records, record(at, name, specs[name]))
	}
	return records
}

func entity(name, path string, tags map[string]string) directory.Entity {
	e := directory.Entity{Name: name, Path: cmp.Or(path, "/")}
	for _, key := range slices.Sorted(maps.Keys(tags)) {
		e.Tags = append(e.Tags, directory.Tag{Key: key, Value: tags[key]})
	}
	return e
}

func (f *file) policy(at place, name string, spec policySpec) *directory.Policy {
	p := &directory.Policy{Entity: entity(name, spec.Path, spec.Tags), Description: spec.Description}
	iamrules.ReplaceDocument(p, f.document(at.in("document"), &spec.Document, policy.Identity), time.Time{})
	return p
}

func (f *file) role(at place, name string, spec roleSpec) *directory.Role {
	return &directory.Role{
		Entity: entity(name, spec.Path, spec.Tags), Permissions: f.permissions(at, spec.holderSpec, spec.Boundary), Description: spec.Description,
		Trust: f.document(at.in("trust"), &spec.Trust, policy.Trust), MaxSessionSeconds: int(spec.MaxSession.Seconds()),
	}
}

func (f *file) permissions(at place, spec holderSpec, boundary string) directory.Permissions {
	p := directory.Permissions{Attached: spec.Policies, Boundary: boundary, Inline: map[string]*directory.Document{}}
	for name, node := range spec.Inline {
		p.Inline[name] = f.document(at.in("inline").in(name), &node, policy.Identity)
	}
	return p
}

// document reads a policy that is written as YAML, or as a text of JSON.
func (f *file) document(at place, node *yaml.Node, kind policy.Kind) *directory.Document {
	if node.IsZero() || node.Tag == nullTag {
		f.failf(at, "a policy is needed here, as YAML or as JSON text")
		return nil
	}
	source := policySource(node)
	document, err := iamrules.ParseDocument(source.text, kind)
	if flaw, located := errors.AsType[*policy.Error](err); located {
		if flaw.Path != "" {
			at = at.in(flaw.Path)
		}
		f.failAt(source.fileLine(flaw.Line), at, flaw.Message)
	} else if err != nil {
		f.refuse(at, err)
	}
	return document
}
