package authn

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// ForRole returns the principal that a session of the role would have with no session policy.
func (a *Authenticator) ForRole(view *directory.View, role *directory.Role, sessionName string) (*Principal, error) {
	b := a.build(view)
	b.Session = &session.Session{RoleName: role.Name, RoleID: role.ID, Name: sessionName, Issued: a.Directory.Now()}
	if err := b.actAsRole(); err != nil {
		return nil, err
	}
	return b.finish()
}

// SessionPolicy compiles a session policy. Catalogs send the same text over and over, so the result is cached.
func (a *Authenticator) SessionPolicy(text string) (*policy.Policy, error) {
	if compiled, found := a.policies.Get(text); found {
		return compiled, nil
	}
	compiled, err := policy.Parse([]byte(text), policy.Options{Kind: policy.Session})
	if err != nil {
		return nil, err
	}
	a.policies.Set(strings.Clone(text), compiled)
	return compiled, nil
}

func (b *builder) takeRights(kind string, entity *directory.Entity, permissions *directory.Permissions) {
	for _, tag := range entity.Tags {
		b.setTag(tag.Key, tag.Value)
	}
	b.addPolicies(kind, entity.Name, permissions)
	if permissions.Boundary != "" {
		b.Limits = append(b.Limits, Limit{BoundaryLayer, b.appendManaged(nil, permissions.Boundary)})
	}
}

func (b *builder) addPolicies(kind, owner string, permissions *directory.Permissions) {
	for _, name := range slices.Sorted(maps.Keys(permissions.Inline)) {
		b.Policies = b.appendDocument(b.Policies, name+" (inline on "+kind+" "+owner+")", permissions.Inline[name])
	}
	b.Policies = b.appendManaged(b.Policies, permissions.Attached...)
}

func (b *builder) limitByKey() {
	key := b.Key
	if key == nil {
		return
	}
	if key.Policy != nil {
		b.Limits = append(b.Limits, Limit{KeyLayer, b.appendDocument(nil, "the policy of key "+key.ID, key.Policy)})
	}
	for _, ceiling := range key.Ceilings {
		limit := Limit{Layer: KeyLayer}
		for _, document := range ceiling {
			limit.Policies = b.appendDocument(limit.Policies, "a policy of the credential that made key "+key.ID, document)
		}
		b.Limits = append(b.Limits, limit)
	}
}

func (b *builder) limitBySession() error {
	s := b.Session
	// As on AWS, a federation token with no policy can do nothing.
	if !s.Narrowed() && s.Kind != session.FederationToken {
		return nil
	}
	for _, name := range s.PolicyNames {
		if b.View.Policy(name) == nil {
			return fmt.Errorf("its session policy %s has been deleted", name)
		}
	}
	limit := Limit{SessionLayer, b.appendManaged(nil, s.PolicyNames...)}
	if s.Policy != "" {
		compiled, err := b.authenticator.SessionPolicy(s.Policy)
		limit.Policies = b.appendCompiled(limit.Policies, "the session's Policy parameter", compiled, err)
	}
	b.Limits = append(b.Limits, limit)
	return nil
}

// appendManaged skips a name with no policy: a provider's grants may name one that is not made yet.
func (b *builder) appendManaged(policies []NamedPolicy, names ...string) []NamedPolicy {
	for _, name := range names {
		if managed := b.View.Policy(name); managed != nil {
			policies = b.appendDocument(policies, b.View.PolicyARN(managed), managed.Document())
		}
	}
	return policies
}

func (b *builder) appendDocument(policies []NamedPolicy, name string, document *directory.Document) []NamedPolicy {
	compiled, err := document.Compiled(policy.Identity)
	return b.appendCompiled(policies, name, compiled, err)
}

func (b *builder) appendCompiled(policies []NamedPolicy, name string, compiled *policy.Policy, err error) []NamedPolicy {
	if err != nil {
		b.err = fmt.Errorf("compiling %s: %w", name, err)
		return policies
	}
	return append(policies, NamedPolicy{name, compiled})
}
