package ceph

import (
	"encoding/json"
	"slices"

	"github.com/keylease/keylease/internal/service/importing"
)

const (
	s3Prefix  = "arn:aws:s3:::"
	iamPrefix = "arn:aws:iam::"
)

// statement is one of keylease's, before it is written.
type statement struct {
	deny      bool
	principal *principal
	actions   actions
	// resources are what follows s3Prefix. With except, the statement is on all others.
	resources []string
	except    bool
	tests     []test
}

type principal struct {
	AWS       []string `json:",omitempty"`
	Federated []string `json:",omitempty"`
}

type test struct {
	operator, key string
	values        []string
}

var (
	everyone   = &principal{AWS: []string{"*"}}
	everywhere = []string{"*"}
)

func wholeBuckets(names ...string) (resources []string) {
	for _, name := range names {
		resources = append(resources, name, name+"/*")
	}
	return resources
}

func is(operator, key string, values ...string) test { return test{operator, key, values} }

func (s statement) to(who *principal, tests ...test) statement {
	s.principal = who
	return s.when(tests...)
}

func (s statement) when(tests ...test) statement {
	s.tests = slices.Concat(s.tests, tests)
	return s
}

type writtenStatement struct {
	Effect      string
	Principal   *principal `json:",omitempty"`
	Action      []string
	Resource    []string                       `json:",omitempty"`
	NotResource []string                       `json:",omitempty"`
	Condition   map[string]map[string][]string `json:",omitempty"`
}

func (s statement) written() writtenStatement {
	out := writtenStatement{Effect: "Allow", Principal: s.principal, Action: s.actions.names(), Condition: map[string]map[string][]string{}}
	if s.deny {
		out.Effect = "Deny"
	}
	for _, resource := range s.resources {
		if resource != "*" {
			resource = s3Prefix + resource
		}
		out.Resource = append(out.Resource, resource)
	}
	if s.except {
		out.Resource, out.NotResource = nil, out.Resource
	}
	for _, t := range s.tests {
		if out.Condition[t.operator] == nil {
			out.Condition[t.operator] = map[string][]string{}
		}
		// In an Allow only negated tests and equal ones meet here, so to join their values is to require both.
		out.Condition[t.operator][t.key] = slices.Compact(append(out.Condition[t.operator][t.key], t.values...))
	}
	return out
}

// expanded returns the statements that it takes to say this one.
func (s statement) expanded() []statement {
	// On RGW, the right to upload alone decides an upload's own tags and lock.
	const uploading = "s3:ObjectCreationOperation"
	var labels statement
	switch {
	case s.deny && !s.actions.has(putObject):
		labels = s.when(is("Null", uploading, "true"))
		labels.actions, s.actions = s.actions&labelObjects, s.actions&^labelObjects
	case !s.deny && s.actions.has(putObject) && !s.actions.has(labelObjects):
		labels = s.when(is("Null", uploading, "false"))
		labels.actions = putObject | labelObjects
	}
	return slices.DeleteFunc([]statement{s, labels}, func(part statement) bool { return part.actions == 0 })
}

// write returns a policy, or "" if it would say nothing.
func write(statements ...statement) string {
	var written []writtenStatement
	for _, s := range statements {
		for _, part := range s.expanded() {
			written = append(written, part.written())
		}
	}
	if written == nil {
		return ""
	}
	text, _ := json.Marshal(struct {
		Version   string
		Statement []writtenStatement
	}{"2012-10-17", written}) // it has only strings
	return string(text)
}

func arns(users, roles []string) (list []string) {
	for _, id := range users {
		list = append(list, importing.UserARN(id))
	}
	for _, id := range roles {
		list = append(list, importing.RoleARN(id))
	}
	slices.Sort(list)
	return slices.Compact(list)
}
