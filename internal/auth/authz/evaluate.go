package authz

import (
	"context"
	"fmt"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
)

// The layers that belong to a resource, and the rules that no policy changes.
const (
	BucketLayer authn.Layer = "resource-based policy"
	TrustLayer  authn.Layer = "role trust policy"
	RuleLayer   authn.Layer = "built-in rule"
)

// Decision is an outcome with its reason.
type Decision struct {
	Allowed bool
	// Action is the one that was denied, or else the request's main one.
	Action string
	// Layer decided, or lacked an Allow. Explicit says that it holds a matching Deny.
	Layer    authn.Layer
	Explicit bool
	// Policy and Statement decided; for an implicit denial, they came nearest and Reason says how near.
	Policy    authn.NamedPolicy
	Statement *policy.Statement
	Reason    string
	// Unmet is the action of AWS without which a wildcard does not grant a keylease: action.
	Unmet string
}

// Evaluate decides without recording, for questions such as "which roles could I assume?".
// Nothing may be done on its word alone.
func (d *Decider) Evaluate(ctx context.Context, req *Request) (Decision, error) {
	if req.Principal.Type == authn.Anonymous && (!d.AllowAnonymous || d.Outside != nil || req.Call.Service != S3) {
		return Decision{Action: req.Action, Layer: RuleLayer, Reason: "the request is not signed, and anonymous access is off"}, nil
	}
	if req.Need == Nothing {
		return Decision{Allowed: true, Action: req.Action}, nil
	}
	e := &evaluation{req: req, outside: d.Outside, region: d.Region}
	e.query = policy.Request{Resource: req.Resource, Everywhere: req.Everywhere, Principal: &req.Principal.Names, Context: e}
	if req.imagined != nil {
		req.imagined.enter(e)
	}

	main := e.decide(ctx, req.Action, req.Need)
	for _, action := range req.Also {
		if !main.Allowed {
			break
		}
		if further := e.decide(ctx, action, Grant); !further.Allowed {
			main = further
		}
	}
	if main.Allowed && req.Bucket != "" && req.Principal.View.IsArchive(req.Bucket) {
		main = e.guardArchive(ctx, main)
	}
	// A session with no role is no use unless the outside authorizer can judge it.
	if main.Allowed && d.Outside != nil && req.Issue != nil && req.Role == nil && !req.OpensConsole {
		e.query.Action = req.Action
		main = e.askOutside(ctx)
		main.Action = req.Action
	}
	if e.err != nil {
		return Decision{}, e.err
	}
	if main.Allowed && e.keyPosedAsSession {
		return d.Evaluate(ctx, asLongTerm(req))
	}
	return main, nil
}

// evaluation is one request under way. It is also the policies' source of condition keys.
type evaluation struct {
	req     *Request
	query   policy.Request
	outside Authorizer
	region  string
	// supposed, in a simulation, stands in for the bucket's policy.
	supposed []authn.NamedPolicy
	// terse leaves a denial unexplained, which is much quicker.
	terse bool
	// keyPosedAsSession says that a policy has read a session's condition key from a long-term key.
	keyPosedAsSession bool
	// err is a failure to read a policy or a key. Either may hide a Deny, so it overrides any decision.
	err error
}

// finding is what one layer says.
type finding struct {
	policy.Result
	layer    authn.Layer
	policies []authn.NamedPolicy
	source   authn.NamedPolicy
	// unmet is the equivalent action for want of which source's Allow does not count.
	unmet string
}

func (e *evaluation) decide(ctx context.Context, action string, need Need) Decision {
	e.query.Action = action
	decision := e.decideAction(ctx, need)
	if origin := e.req.Principal.FederatedBy(); origin != nil && decision.Allowed {
		// It has its origin's rights, so a Deny that knows the origin by a condition or a variable must reach it.
		own := e.query.Context
		e.query.Context = withOrigin{own, e.req.Principal, origin}
		if second := e.decideAction(ctx, NoDeny); !second.Allowed {
			decision = second
		}
		e.query.Context = own
	}
	decision.Action = action
	return decision
}

func (e *evaluation) decideAction(ctx context.Context, need Need) Decision {
	caller := e.req.Principal
	if reason := forbiddenByKind(caller, e.query.Action, e.req.Resource, need); reason != "" {
		return Decision{Layer: RuleLayer, Reason: reason}
	}
	equivalents, known := equivalentsOf(e.query.Action)
	if !known {
		return Decision{Layer: RuleLayer, Reason: "keylease has no such action"}
	}
	delegated := e.outside != nil && (e.req.Role != nil || strings.HasPrefix(e.query.Action, "s3:"))

	var resource, lacking finding
	own := e.consultCaller(authn.IdentityLayer, caller.Policies, equivalents)
	if own.Effect == policy.Deny {
		return own.decision()
	}
	for _, limit := range caller.Limits {
		switch found := e.consultCaller(limit.Layer, limit.Policies, equivalents); {
		case found.Effect == policy.Deny:
			return found.decision()
		case found.Effect == policy.None && lacking.layer == "":
			lacking = found
		}
	}
	if e.req.Bucket != "" || e.supposed != nil {
		if resource = e.consultBucket(); resource.Effect == policy.Deny {
			return resource.decision()
		}
	}

	switch {
	case need == NoDeny:
		return Decision{Allowed: true}
	case lacking.layer != "":
		return e.explainLack(&lacking)
	case delegated && e.req.Role != nil:
		return e.delegateRole(ctx, own)
	case delegated:
		return e.askOutside(ctx)
	case e.req.Role != nil:
		return e.decideTrust(own)
	case own.Effect == policy.Allow:
		return own.decision()
	case resource.Effect == policy.Allow && caller.Type == authn.Anonymous && e.isRestricted(resource.source.Policy):
		return Decision{Layer: RuleLayer, Reason: "the bucket's policy is public, and its RestrictPublicBuckets setting is on"}
	case resource.Effect == policy.Allow && !resource.ViaAccount:
		return resource.decision()
	case caller.Type == authn.Anonymous:
		return e.nearestMiss(BucketLayer, resource.policies)
	}
	return e.explainLack(&own)
}

// decideTrust follows AWS within one account: a trust policy that names the caller is enough, and one
// that names the account leaves it to the caller's own policies.
func (e *evaluation) decideTrust(own finding) Decision {
	role := e.req.Role.Record
	if role == nil {
		return Decision{Layer: TrustLayer, Reason: e.req.Role.Missing}
	}
	trust := e.consultTrust(role)
	switch {
	case trust.Effect == policy.None:
		return e.nearestMiss(TrustLayer, trust.policies)
	case trust.Effect == policy.Allow && trust.ViaAccount && own.Effect != policy.Allow:
		return e.nearestMiss(authn.IdentityLayer, own.policies)
	}
	return trust.decision()
}

func (e *evaluation) consultTrust(role *directory.Role) finding {
	return e.consultDocument(TrustLayer, "the trust policy of role "+role.Name, role.Trust, policy.Trust)
}

// delegateRole asks first, so that only a caller who may assume a role can learn what the directory has under its name.
func (e *evaluation) delegateRole(ctx context.Context, own finding) Decision {
	role, caller := e.req.Role, e.req.Principal
	decision := e.askOutside(ctx)
	switch {
	case !decision.Allowed:
		return decision
	case role.Record == nil && !role.Outside:
		return Decision{Layer: TrustLayer, Reason: role.Missing}
	case e.query.Action != e.req.Action && caller.Type != authn.Applicant && own.Effect != policy.Allow:
		// IAM policies key on a session's tags and source identity, so choosing them stays IAM's to grant.
		return e.nearestMiss(authn.IdentityLayer, caller.Policies)
	case role.Record != nil:
		if trust := e.consultTrust(role.Record); trust.Effect == policy.Deny {
			return trust.decision()
		}
	}
	return decision
}

func (e *evaluation) askOutside(ctx context.Context) Decision {
	if e.err != nil {
		return Decision{}
	}
	var verdict Verdict
	verdict, e.err = e.outside.Authorize(ctx, e.req, e.query.Action)
	return Decision{
		Allowed: verdict.Allowed && e.err == nil, Layer: verdict.Layer, Explicit: verdict.Explicit,
		Policy: authn.NamedPolicy{Name: verdict.Policy}, Reason: verdict.Reason,
	}
}

func (e *evaluation) consult(layer authn.Layer, policies []authn.NamedPolicy) finding {
	found := finding{layer: layer, policies: policies}
	if index := e.req.Principal.IndexOf(policies); index != nil {
		result, which := index.Evaluate(&e.query)
		if result.Effect != policy.None {
			found.Result, found.source = result, policies[which]
		}
		return found
	}
	for _, named := range policies {
		switch result := named.Policy.Evaluate(&e.query); {
		case result.Effect == policy.Deny:
			found.Result, found.source = result, named
			return found
		case result.Effect == policy.Allow && found.Effect == policy.None:
			found.Result, found.source = result, named
		}
	}
	return found
}

func (e *evaluation) consultBucket() finding {
	if e.supposed != nil {
		return e.consult(BucketLayer, e.supposed)
	}
	stored := directory.BucketPolicies.Get(e.req.Principal.View, e.req.Bucket)
	if stored == nil || e.req.BucketIsGone {
		return finding{}
	}
	found := e.consultDocument(BucketLayer, "the policy of bucket "+stored.Bucket, stored.Document, policy.Bucket)
	if stored.Confined && found.Effect == policy.Allow && e.exposesData() {
		return finding{} // its author had no such right to give
	}
	return found
}

func (e *evaluation) isRestricted(bucketPolicy *policy.Policy) bool {
	block := directory.AccessBlocks.Get(e.req.Principal.View, e.req.Bucket)
	return block != nil && block.Restrict && bucketPolicy.IsPublic()
}

func (e *evaluation) consultDocument(layer authn.Layer, name string, document *directory.Document, kind policy.Kind) finding {
	compiled, err := document.Compiled(kind)
	if err != nil {
		e.err = fmt.Errorf("compiling %s: %w", name, err)
		return finding{}
	}
	return e.consult(layer, []authn.NamedPolicy{{Name: name, Policy: compiled}})
}

func (f *finding) decision() Decision {
	return Decision{
		Allowed: f.Effect == policy.Allow, Explicit: f.Effect == policy.Deny,
		Layer: f.layer, Policy: f.source, Statement: f.Statement,
	}
}

func (e *evaluation) nearestMiss(layer authn.Layer, policies []authn.NamedPolicy) Decision {
	decision := Decision{Layer: layer, Reason: "no statement comes near"}
	if e.terse {
		return decision
	}
	if len(policies) == 0 {
		decision.Reason = "there is no " + string(layer)
	}
	if e.req.imagined != nil {
		return decision // nobody reads why
	}
	// A key that cannot be read here only makes the explanation poorer.
	defer func(before error) { e.err = before }(e.err)
	if index := e.req.Principal.IndexOf(policies); index != nil {
		if miss, which, found := index.NearestMiss(&e.query); found {
			decision.Policy, decision.Statement, decision.Reason = policies[which], miss.Statement, miss.Reason
		}
		return decision
	}
	best := 0
	for _, named := range policies {
		if miss, found := named.Policy.NearestMiss(&e.query); found && (decision.Statement == nil || miss.Score > best) {
			decision.Policy, decision.Statement, decision.Reason, best = named, miss.Statement, miss.Reason, miss.Score
		}
	}
	return decision
}
