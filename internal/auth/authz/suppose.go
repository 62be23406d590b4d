package authz

import (
	"context"

	"github.com/keylease/keylease/internal/aws/policy"
)

// Supposition gives the condition keys of a request that nobody made. Those it does not know are
// read from the caller, as for a real request.
type Supposition func(key string) (value policy.Value, known bool)

// Suppose reports whether the policies allow a request that nobody made. No outside authorizer is asked,
// and nothing may be done on its word.
func (d *Decider) Suppose(ctx context.Context, req *Request, keys Supposition) (bool, error) {
	e := &evaluation{req: req, region: d.Region}
	e.query = policy.Request{Resource: req.Resource, Principal: &req.Principal.Names, Context: supposedKeys{keys, e}}
	for _, action := range append([]string{req.Action}, req.Also...) {
		if !e.decide(ctx, action, Grant).Allowed {
			return false, e.err
		}
	}
	return e.err == nil, e.err
}

type supposedKeys struct {
	supposed Supposition
	real     policy.Context
}

func (k supposedKeys) Lookup(key string) policy.Value {
	if value, known := k.supposed(key); known {
		return value
	}
	return k.real.Lookup(key)
}
