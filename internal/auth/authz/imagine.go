package authz

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/audit"
)

// Possibility is the decision on a request that nobody made, in the circumstances that suit it best.
type Possibility struct {
	Decision
	// Conditions are what an allowed request depends on. With none, it is allowed in all circumstances.
	Conditions []Condition
}

// Condition is a statement that may or may not apply. In each layer one Allow must apply, and no Deny.
type Condition struct {
	Deny      bool            `json:"deny,omitempty"`
	Layer     authn.Layer     `json:"layer"`
	Policy    string          `json:"policy"`
	Statement audit.Statement `json:"statement"`
	Tests     []string        `json:"tests"`
}

func (c Condition) String() string {
	word := "if"
	if c.Deny {
		word = "unless"
	}
	return fmt.Sprintf("%s %s (%s, line %d)", word, strings.Join(c.Tests, " and "), c.Policy, c.Statement.Line)
}

// Recollection gives a condition key of a request that is not being made. derived has the keys that follow from the request as it is stated.
type Recollection func(key string, derived policy.Context) policy.Value

// imagined is the context of such a request.
type imagined struct {
	keys    Recollection
	derived policy.Context
	// hopeful takes each unknown key to be whatever helps the caller.
	hopeful bool
	// past says that an outside authorizer has allowed it before, and is not asked again.
	past bool
	// doubted says that a policy has read a key that may have another value.
	doubted bool
}

func (i *imagined) Lookup(key string) policy.Value {
	value := i.keys(key, i.derived)
	i.doubted = i.doubted || isTime(key) || value.IsUnknown()
	return value
}

func isTime(key string) bool { return key == "aws:currenttime" || key == "aws:epochtime" }

// enter makes the evaluation's policies read i.
func (i *imagined) enter(e *evaluation) {
	i.derived, e.query.Context, e.query.Hopeful = e, i, i.hopeful
	if i.past && e.outside != nil {
		e.outside = allowingAsBefore{}
	}
}

// leavingOpen knows the time only at best: the question is about now, but an answer that time will change is not certain.
func leavingOpen(isOpen func(key string) bool, hopeful bool, derived policy.Context) *imagined {
	return &imagined{hopeful: hopeful, derived: derived, keys: func(key string, derived policy.Context) policy.Value {
		if isTime(key) && hopeful || !isTime(key) && !isOpen(key) {
			return derived.Lookup(key)
		}
		return policy.Unknown()
	}}
}

// Imagine is Evaluate for a request whose open condition keys could have any value. Nothing may be done on its word.
func (d *Decider) Imagine(ctx context.Context, req Request, isOpen func(key string) bool) (Possibility, error) {
	req.imagined = leavingOpen(isOpen, true, nil)
	atBest, err := d.Evaluate(ctx, &req)
	if err != nil || !atBest.Allowed || !req.imagined.doubted {
		return Possibility{Decision: atBest}, err
	}
	req.imagined = leavingOpen(isOpen, false, nil)
	if atWorst, err := d.Evaluate(ctx, &req); err != nil || atWorst.Allowed {
		return Possibility{Decision: atWorst}, err
	}
	return Possibility{atBest, d.conditions(&req, isOpen)}, nil
}

func (d *Decider) conditions(req *Request, isOpen func(key string) bool) (all []Condition) {
	e, caller := &evaluation{req: req, region: d.Region}, req.Principal
	worst := policy.Request{Action: req.Action, Resource: req.Resource, Principal: &caller.Names, Context: leavingOpen(isOpen, false, e)}
	best := worst
	best.Context, best.Hopeful = leavingOpen(isOpen, true, e), true
	e.query = best

	// add takes layers of which one must allow. Their Denies count even if no Allow is needed.
	add := func(needed bool, layers ...authn.Limit) {
		var found []Condition
		for _, layer := range layers {
			for _, named := range layer.Policies {
				doubts, allows := named.Policy.Doubts(&best, &worst)
				needed = needed && !allows
				for _, doubt := range doubts {
					found = append(found, Condition{doubt.Statement.Effect == policy.Deny, layer.Layer, named.Name, PlaceOf(doubt.Statement), doubt.Tests})
				}
			}
		}
		all = append(all, slices.DeleteFunc(found, func(c Condition) bool { return !c.Deny && !needed })...)
	}
	own := authn.Limit{Layer: authn.IdentityLayer, Policies: caller.Policies}
	if req.Role == nil {
		add(d.Outside == nil, own, authn.Limit{Layer: BucketLayer, Policies: e.consultBucket().policies})
	} else {
		trust := e.consultTrust(req.Role.Record)
		add(d.Outside == nil, authn.Limit{Layer: TrustLayer, Policies: trust.policies})
		e.query = worst
		atWorst := e.consultTrust(req.Role.Record)
		add(d.Outside == nil && (trust.ViaAccount || atWorst.ViaAccount), own)
	}
	for _, limit := range caller.Limits {
		add(true, limit)
	}
	return all
}

// PlaceOf says where a statement stands in its policy.
func PlaceOf(s *policy.Statement) audit.Statement {
	if s == nil {
		return audit.Statement{}
	}
	return audit.Statement{Number: s.Index + 1, Sid: s.Sid, Line: s.Line, EndLine: s.EndLine}
}
