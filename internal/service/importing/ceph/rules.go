package ceph

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/jsontree"
)

// rule is a statement of RGW's in keylease's terms, but for its principals.
type rule struct {
	statement
	who principals
	// allBut says that it is for all whom who does not name.
	allBut bool
	// note reports a way in which the rule differs from the statement.
	note func(why string)
}

type rgwStatement struct {
	Effect                                   string
	Principal, NotPrincipal                  *principals
	Action, NotAction, Resource, NotResource oneOrMore[word]
	Condition                                map[string]map[string]oneOrMore[word]
}

type oneOrMore[T any] []T

func (list *oneOrMore[T]) UnmarshalJSON(text []byte) error {
	if text[0] != '[' {
		text = slices.Concat([]byte("["), text, []byte("]"))
	}
	return json.Unmarshal(text, (*[]T)(list))
}

// word is a string or a number.
type word string

func (w *word) UnmarshalJSON(text []byte) error {
	if text[0] != '"' {
		*w = word(text)
		return nil
	}
	return json.Unmarshal(text, (*string)(w))
}

func texts(words []word) (list []string) {
	for _, w := range words {
		list = append(list, string(w))
	}
	return list
}

// source says whose policy is being read.
type source struct {
	kind         policy.Kind
	what, holder string
	tenant       string
}

// rules reads a policy. If it cannot, the policy may hold a Deny, and the caller must assume the worst.
func (t *translator) rules(from source, text string) (rules []rule, readable bool) {
	var parsed struct{ Statement oneOrMore[rgwStatement] }
	// RGW also takes comments, and repeated keys, of which encoding/json would drop all but the last.
	if _, err := jsontree.Parse(text); err != nil || json.Unmarshal([]byte(text), &parsed) != nil {
		return nil, false
	}
	for i, written := range parsed.Statement {
		r := rule{note: func(why string) { t.note(fmt.Sprintf("%s, statement %d", from.what, i+1), why, from.holder) }}
		r.deny = written.Effect != "Allow"
		if t.readPrincipals(&r, from, written) && t.readActions(&r, written) && t.readResources(&r, from, written) && t.readConditions(&r, written) {
			rules = append(rules, r)
		}
	}
	return rules, true
}

// survives handles a statement that Ceph 16 never applies. A later release may, so there a Deny is kept.
func (t *translator) survives(r *rule, feature string) bool {
	if r.deny && !t.pacific {
		r.note("Ceph 16 ignores a statement with " + feature + ". This release may not, so the Deny applies.")
		return true
	}
	r.note("Ceph 16 ignores a statement with " + feature + ", so it is left out.")
	return false
}

func (t *translator) readPrincipals(r *rule, from source, written rgwStatement) bool {
	switch {
	case from.kind == policy.Identity:
	case written.Principal != nil && written.NotPrincipal != nil:
		r.who = *written.Principal
		return unsure(r, "NotPrincipal beside Principal")
	case written.Principal != nil:
		r.who = *written.Principal
	case written.NotPrincipal != nil:
		r.who, r.allBut = *written.NotPrincipal, true
	default:
		r.allBut = true
		return t.survives(r, "no Principal")
	}
	return true
}

func (t *translator) readActions(r *rule, written rgwStatement) bool {
	named := texts(written.Action)
	r.actions = actionsMatching(named) &^ actionsMatching(texts(written.NotAction))
	if named == nil {
		r.actions = (allOfS3 | features | sessions) &^ actionsMatching(texts(written.NotAction))
		return t.survives(r, "NotAction")
	}
	if r.deny {
		return r.actions != 0
	}
	if slices.ContainsFunc(named, func(action string) bool { return action == "*" || actionsMatching([]string{action})&^features == 0 }) {
		r.note("Only its actions on buckets, objects and sessions come over. IAM's would reach all of keylease's users; grant them anew.")
	}
	r.actions &^= features
	return r.actions != 0
}

func (t *translator) readResources(r *rule, from source, written rgwStatement) bool {
	if from.kind == policy.Trust {
		return true
	}
	patterns := written.Resource
	if r.except = patterns == nil; r.except {
		patterns = written.NotResource
	}
	if patterns == nil {
		r.resources, r.except = everywhere, false
		return t.survives(r, "no Resource")
	}
	for _, arn := range texts(patterns) {
		// RGW has no variables in resources.
		if resource, ours := s3Resource(arn, from.tenant); ours && t.keepsPattern(r, resource, r.except) {
			r.resources = append(r.resources, strings.ReplaceAll(resource, "${", "${$}{"))
		}
	}
	if r.except && r.resources == nil {
		r.resources, r.except = everywhere, false
	}
	return r.resources != nil
}

// s3Resource returns an ARN's last field, if it can match one of the tenant's buckets.
func s3Resource(arn, tenant string) (resource string, ours bool) {
	fields := strings.SplitN(arn, ":", 6)
	if len(fields) < 6 {
		return "*", arn == "*"
	}
	partition, service, region, account := fields[1], fields[2], fields[3], fields[4]
	return fields[5], matches(partition, "aws") && matches(service, "s3") && matches(region, "") && (account == "" || account == "*" || account == tenant) && fields[5] != ""
}

// innerStar finds a * that Ceph 16 reads otherwise. It never backtracks, so *.txt does not match a.b.txt.
var innerStar = regexp.MustCompile(`\*([*?]|.[^*]|.$)`)

// keepsPattern drops a pattern that matches more here than on RGW, where that would widen access.
func (t *translator) keepsPattern(r *rule, pattern string, negated bool) bool {
	if !t.pacific || !innerStar.MatchString(pattern) {
		return true
	}
	keep, outcome := r.deny != negated, "is left out; add it if you want that"
	if keep {
		outcome = "refuses more"
	}
	r.note(fmt.Sprintf("On Ceph 16, a * inside %q stops at the first of the character after it. Here it would match more, so the pattern %s.", pattern, outcome))
	return keep
}
