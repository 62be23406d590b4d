package policy

import (
	"slices"
	"strings"
)

// Request is what a policy is asked about.
type Request struct {
	Action   string
	Resource string // an ARN in partition aws, or "*" for an action that has no resource
	// Principal is needed by trust and bucket policies. Its Account is also what an empty account
	// in a policy's ARN stands for; without one, an empty account matches any.
	Principal *Principal
	Context   Context // nil has no keys

	// ByService counts an Allow only if it spells out the action's service: not by "*", nor by NotAction.
	ByService bool
	// Everywhere, in place of Resource, asks about all resources of the action's service at once. An Allow
	// must cover them all, and a Deny applies if it might cover one.
	Everywhere bool
	// Hopeful takes each Unknown value to be whatever helps the caller. No real request may set it.
	Hopeful bool
}

// Principal is the caller.
type Principal struct {
	Account   string
	ARNs      []string // every ARN that names the caller: the user, or the role and its session
	Federated string   // the provider's ARN, for an outside identity; with no ARNs, the caller is signing in
	Anonymous bool
}

// Context supplies condition keys.
type Context interface {
	// Lookup is given a lower-cased key. It is called only for statements that have matched so far,
	// but may be called for one key several times.
	Lookup(key string) Value
}

// Map is a Context for tests and the simulator. Its keys may be in any case.
type Map map[string]Value

// Lookup implements Context.
func (m Map) Lookup(key string) Value {
	if value, ok := m[key]; ok {
		return value
	}
	for name, value := range m {
		if strings.EqualFold(name, key) {
			return value
		}
	}
	return Value{}
}

// Value is the value of a condition key. The zero Value means that the key is absent.
type Value struct {
	one           string
	list          []string
	isOne, isList bool
	unknown       bool
	favourable    bool
	paths         bool // see Groups
}

// One returns a single value.
func One(text string) Value { return Value{one: text, isOne: true} }

// List returns a set of values, which it does not copy. Policies treat an empty one as absent.
func List(texts []string) Value { return Value{list: texts, isList: true} }

// ValueOf returns an absent value, a single one or a list, by the number of texts.
func ValueOf(texts []string) Value {
	switch len(texts) {
	case 0:
		return Value{}
	case 1:
		return One(texts[0])
	}
	return List(texts)
}

// Present reports whether the value came from One or List.
func (v Value) Present() bool { return v.isOne || v.isList }

// Strings returns a copy of the values.
func (v Value) Strings() []string {
	if v.isOne {
		return []string{v.one}
	}
	return slices.Clone(v.list)
}

func (v Value) count() int {
	if v.isOne {
		return 1
	}
	return len(v.list)
}

func (v Value) at(i int) string {
	if v.isOne {
		return v.one
	}
	return v.list[i]
}

func (r *Request) lookup(key string) Value {
	if r.Context == nil {
		return Value{}
	}
	return r.Context.Lookup(key)
}

// isOwnAccount reports whether account is what an empty account in a policy stands for.
func (r *Request) isOwnAccount(account string) bool {
	return account == "" || r.Principal == nil || r.Principal.Account == "" || r.Principal.Account == account
}
