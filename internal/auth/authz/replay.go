package authz

import (
	"context"

	"github.com/keylease/keylease/internal/aws/policy"
)

// Replay is Evaluate for a past request. An outside authorizer is taken to allow it, as it did then.
// hopeful takes each unknown key to be whatever helps the caller. Nothing may be done on its word.
func (d *Decider) Replay(ctx context.Context, req Request, keys Recollection, hopeful bool) (Decision, error) {
	req.imagined = &imagined{keys: keys, hopeful: hopeful, past: true}
	return d.Evaluate(ctx, &req)
}

// ReplayKeys returns the condition keys that Replay gives to policies.
func (d *Decider) ReplayKeys(req *Request, keys Recollection) policy.Context {
	return &imagined{keys: keys, derived: &evaluation{req: req, region: d.Region, query: policy.Request{Action: req.Action}}}
}

type allowingAsBefore struct{}

func (allowingAsBefore) Authorize(context.Context, *Request, string) (Verdict, error) {
	return Verdict{Allowed: true}, nil
}
