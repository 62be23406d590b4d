package console

import (
	"strings"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// presentPolicy is one source of someone's rights. Through says how it reaches them.
type presentPolicy struct{ Name, Link, Through, Text string }

// presentPolicies reads each policy as the caller, and keeps the first refusal.
type presentPolicies struct {
	part[presentPolicy]
	q *request
}

func (q *request) presentPolicies(subject usage.Subject) presentPolicies {
	p := presentPolicies{q: q}
	switch subject.Kind {
	case usage.OfRole:
		p.addHolder(iamrules.Role.Named(subject.Name), "")
	case usage.OfKey:
		p.addKey(subject.Name)
	default:
		p.addOwner(subject.Name, "")
	}
	return p
}

func (p *presentPolicies) ok(err error) bool {
	if p.Problem == nil {
		p.Problem = p.q.withheld(err)
	}
	return err == nil
}

func (p *presentPolicies) addKey(id string) {
	if key := directory.Keys.Get(p.q.caller.View, id); key != nil && !key.Managed {
		if owner, _, err := p.q.keys().LastUsed(p.q.ctx(), id); p.ok(err) {
			p.addOwner(owner.User+owner.Subject, "its owner's")
		}
		return
	}
	switch info, err := p.q.keys().Get(p.q.ctx(), id); {
	case !p.ok(err):
	case info.Policy != "":
		p.Items = append(p.Items, presentPolicy{"The key's policy", link("/key", "id", id), "within its owner's rights", info.Policy})
	default:
		p.addOwner(info.Owner.User+info.Owner.Subject, "its owner's")
	}
}

func (p *presentPolicies) addOwner(name, through string) {
	q := p.q
	if strings.Contains(name, ":") {
		if person, err := q.Broker.Subjects.Show(q.ctx(), q.call, q.caller, name); p.ok(err) {
			for _, granted := range person.Policies {
				p.addManaged(q.caller.View.Policy(granted), "granted")
			}
		}
		return
	}
	p.addHolder(iamrules.User.Named(name), through)
	if groups, err := q.iam().ListGroupsForUser(q.ctx(), name, whole); p.ok(err) {
		for _, group := range groups.Items {
			p.addHolder(iamrules.Group.Named(group.Name), "through the group "+group.Name)
		}
	}
}

func (p *presentPolicies) addHolder(ref iamrules.Ref, through string) {
	q := p.q
	if names, err := q.iam().ListInlinePolicies(q.ctx(), ref, whole); p.ok(err) {
		for _, name := range names.Items {
			if inline, err := q.iam().GetInlinePolicy(q.ctx(), ref, name); p.ok(err) {
				p.Items = append(p.Items, presentPolicy{name, link("/"+ref.Kind.Noun()+"/inline", "name", ref.Name, "policy", name), through, inline.Document.Text()})
			}
		}
	}
	if attached, err := q.iam().ListAttachedPolicies(q.ctx(), ref, whole); p.ok(err) {
		for _, managed := range attached.Items {
			p.addManaged(managed, through)
		}
	}
}

// addManaged skips nil, since the settings may grant a policy that does not exist.
func (p *presentPolicies) addManaged(managed *directory.Policy, through string) {
	if managed == nil {
		return
	}
	arn := p.q.caller.View.PolicyARN(managed)
	if version, err := p.q.iam().GetPolicyVersion(p.q.ctx(), arn, managed.DefaultVersion); p.ok(err) {
		p.Items = append(p.Items, presentPolicy{managed.Name, link("/policy", "arn", arn), through, version.Document.Text()})
	}
}
