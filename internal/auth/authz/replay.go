package authz

import (
	"context"

	"github.com/keylease/keylease/internal/aws/policy"
)

// Recollection gives a condition key of a past request. derived has the keys that follow from the request as it is restated.
type Recollection func(key string, derived policy.Context) policy.Value

// Replay decides a past request again. An outside authorizer is taken to allow it, as it did then.
// hopeful takes each unknown key to be whatever helps the caller. Nothing may be done on its word.
func (d *Decider) Replay(ctx context.Context, req *Request, keys Recollection, hopeful bool) (Decision, error) {
	e := &evaluation{req: req, region: d.Region}
	if d.Outside != nil {
		e.outside = allowingAsBefore{}
	}
	e.query = policy.Request{Resource: req.Resource, Principal: &req.Principal.Names, Context: recollected{keys, e}, Hopeful: hopeful}
	decision := e.decide(ctx, req.Action, req.Need)
	return decision, e.err
}

// ReplayKeys returns the condition keys that Replay gives to policies.
func (d *Decider) ReplayKeys(req *Request, keys Recollection) policy.Context {
	return recollected{keys, &evaluation{req: req, region: d.Region, query: policy.Request{Action: req.Action}}}
}

type recollected struct {
	keys    Recollection
	derived policy.Context
}

func (r recollected) Lookup(key string) policy.Value { return r.keys(key, r.derived) }

type allowingAsBefore struct{}

func (allowingAsBefore) Authorize(context.Context, *Request, string) (Verdict, error) {
	return Verdict{Allowed: true}, nil
}
