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
	// seen has the spelling of each name, by kind and lower-cased name.
	seen map[string]string
	// trusts are reviewed last, since they may name users and roles that the file makes.
	trusts []source
	// outlawed has the trust policies that may stay as they are stored, but not be saved, each with its refusal.
	outlawed map[*directory.Document]strictyaml.Problem
	limits   map[entryName]*directory.Limits
	report
}

// parse checks all that needs no directory. Its error is of type strictyaml.Problems.
func parse(name string, text []byte) (*file, error) {
	f := &file{report: report{name: name, pieces: cut(text)}, grants: map[string]map[string][]string{}, seen: map[string]string{}}
	f.limits, f.outlawed = map[entryName]*directory.Limits{}, map[*directory.Document]strictyaml.Problem{}
	for _, p := range f.pieces {
		if len(p.body) > MaxPieceSize {
			f.failAt(p.linesBefore+1, nil, "a file of over 16 MiB must have each section and each entry on lines of its own, as 'keylease export' writes it")
			break
		}
		var spec fileSpec
		warnings, err := strictyaml.Decode(p.text(), &spec, strictyaml.Options{File: name, LinesBefore: p.linesBefore})
		if err != nil {
			return nil, err
		}
		f.warn(warnings...)
		f.add(&spec)
	}
	if f.isEmpty() {
		f.warn(f.problem(1, nil, "the file names nothing; check that it is the right one"))
	}
	return f, f.err()
}

func (f *file) add(spec *fileSpec) {
	for provider, grants := range spec.Grants {
		if _, repeated := f.grants[provider]; repeated {
			f.failf(place{grantsKey, provider}, "this provider is given twice; keep one")
		}
		f.grants[provider] = grants
	}
	f.policies = appendSection(f.policies, f, iamrules.Policy, spec.Policies, f.policy)
	f.groups = appendSection(f.groups, f, iamrules.Group, spec.Groups, func(at place, name string, g holderSpec) *directory.Group {
		f.addLimits(at, entryName{iamrules.Group, name}, g.Limits)
		return &directory.Group{Entity: entity(name, g.Path, nil), Permissions: f.permissions(at, g, "")}
	})
	f.roles = appendSection(f.roles, f, iamrules.Role, spec.Roles, f.role)
	f.users = appendSection(f.users, f, iamrules.User, spec.Users, func(at place, name string, u userSpec) *directory.User {
		f.addLimits(at, entryName{iamrules.User, name}, u.Limits)
		return &directory.User{Entity: entity(name, u.Path, u.Tags), Permissions: f.permissions(at, u.holderSpec, u.Boundary), Groups: u.Groups}
	})
}

func (f *file) isEmpty() bool {
	return len(f.policies)+len(f.groups)+len(f.roles)+len(f.users)+len(f.grants) == 0
}

func appendSection[S, T any](records []*T, f *file, kind iamrules.Kind, specs map[string]S, record func(at place, name string, spec S) *T) []*T {
	for _, name := range slices.Sorted(maps.Keys(specs)) {
		at, folded := place{sectionOf[kind], name}, string(kind)+"/"+strings.ToLower(name)
		if other, repeated := f.seen[folded]; repeated {
			f.failf(at, "this is the same %s as %s, since names ignore case; keep one", kind.Noun(), other)
		}
		f.seen[folded] = name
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
	f.addLimits(at, entryName{iamrules.Role, name}, spec.Limits)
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
	source.at = at
	document, err := iamrules.ParseDocument(source.text, kind)
	switch flaw, located := errors.AsType[*policy.Error](err); {
	case located:
		line, path := source.fileLine(flaw.Line), at.in(flaw.Path)
		if parsed, err := policy.Parse([]byte(source.text), policy.Options{Kind: kind}); err == nil && kind == policy.Trust {
			document, f.trusts = directory.NewDocument(parsed), append(f.trusts, source)
			f.outlawed[document] = f.problem(line, path, flaw.Message)
		} else {
			f.failAt(line, path, flaw.Message)
		}
	case err != nil:
		f.refuse(at, err)
	case kind == policy.Trust:
		f.trusts = append(f.trusts, source)
	case len(f.warnings) < maxWarnings:
		f.warnOf(source, iamrules.Warnings(nil, document.Text(), kind))
	}
	return document
}

// allWarnings adds those of the trust policies, and sorts them by line.
func (f *file) allWarnings(view *directory.View) []strictyaml.Problem {
	all := report{name: f.name, warnings: slices.Clone(f.warnings)}
	for _, trust := range f.trusts {
		all.warnOf(trust, iamrules.Warnings(view.Home(""), trust.text, policy.Trust))
	}
	slices.SortStableFunc(all.warnings, byLine)
	return all.warnings
}
