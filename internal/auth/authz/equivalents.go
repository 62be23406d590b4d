package authz

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// equivalentsOf returns the actions of AWS whose work an action can do. A keylease: action that the
// vocabulary has not classed is not known.
func equivalentsOf(action string) (equivalents []string, known bool) {
	if service, _, _ := strings.Cut(action, ":"); !strings.EqualFold(service, Keylease) {
		return nil, true
	}
	found, known := vocabulary.FindAction(action)
	return found.Equivalents, known
}

// consultCaller is consult for one of the caller's own layers. A policy that was written for AWS withholds
// IAM and knows nothing of keylease: actions, so its wildcards grant one only with all its equivalents.
func (e *evaluation) consultCaller(layer authn.Layer, policies []authn.NamedPolicy, equivalents []string) finding {
	found := e.consult(layer, policies)
	if found.Effect != policy.Allow || len(equivalents) == 0 {
		return found
	}
	asked := e.query
	defer func() { e.query = asked }()

	e.query.ByService = true
	if named := e.consult(layer, policies); named.Effect == policy.Allow {
		return named
	}
	for _, action := range equivalents {
		if e.query = e.restate(asked, action); e.consult(layer, policies).Effect != policy.Allow {
			found.Effect, found.unmet = policy.None, action
			break
		}
	}
	return found
}

// restate asks for an equivalent action. Unless the resource is one of that action's, or the caller itself,
// the work may reach any: a file changes any user, and a subject's key may be given any groups.
func (e *evaluation) restate(query policy.Request, action string) policy.Request {
	query.Action = action
	arn, _ := policy.ParseARN(query.Resource) // "*" has no service
	if !strings.HasPrefix(action, arn.Service+":") && !slices.Contains(e.req.Principal.Names.ARNs, query.Resource) {
		query.Everywhere, query.Context = true, anyOperation{query.Context}
	}
	return query
}

// anyOperation is a context in which IAM's parameters and resources might be anything.
type anyOperation struct{ policy.Context }

func (c anyOperation) Lookup(key string) policy.Value {
	switch name, _, _ := strings.Cut(key, "/"); name {
	case "aws:resourcetag", "iam:resourcetag", "aws:requesttag", "aws:tagkeys", "iam:policyarn", "iam:permissionsboundary":
		return policy.Unknown()
	}
	if c.Context == nil {
		return policy.Value{}
	}
	return c.Context.Lookup(key)
}

// explainLack says why one of the caller's layers has no Allow.
func (e *evaluation) explainLack(f *finding) Decision {
	if f.unmet == "" {
		return e.nearestMiss(f.layer, f.policies)
	}
	decision := f.decision()
	decision.Unmet = f.unmet
	decision.Reason = "a wildcard grants " + e.query.Action + " only together with " + f.unmet +
		" on all that it can reach; to grant it anyway, name " + e.query.Action + " in an Allow"
	return decision
}
