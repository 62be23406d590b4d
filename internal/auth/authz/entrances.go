package authz

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/state/directory"
)

// Entrances says which buckets and folders one caller may enter. The caller's policies suggest requests, and
// each is decided as a real one would be, so nothing is shown that is denied. It records nothing, does no I/O,
// and is for one goroutine.
type Entrances struct {
	ctx context.Context //nolint:containedctx // it lasts for one request
	// everywhere is set under an outside authorizer, whose policies cannot be read.
	everywhere bool
	own        openings
	limits     []openings
	probe      evaluation
	prefix     string
}

// openings finds those of a bucket without a look at each that names another.
type openings struct {
	exact     map[string][]policy.Opening
	patterned []policy.Opening
}

// Entrances returns the caller's, for a request from where call came.
func (d *Decider) Entrances(ctx context.Context, call *Call, caller *authn.Principal) *Entrances {
	n := &Entrances{ctx: ctx, everywhere: d.Outside != nil}
	n.probe = evaluation{req: &Request{Call: call, Principal: caller, Keys: (*probeKeys)(n)}, region: d.Region, terse: true}
	n.probe.query = policy.Request{Principal: &caller.Names, Context: &n.probe}
	n.own = n.openingsOf(caller.Policies)
	for _, limit := range caller.Limits {
		n.limits = append(n.limits, n.openingsOf(limit.Policies))
	}
	return n
}

// Has reports whether the caller can do anything in a bucket, be it only in one folder.
func (n *Entrances) Has(bucket string) bool {
	return n.everywhere || n.has(bucket, func(*vocabulary.Action) bool { return true })
}

func (n *Entrances) has(bucket string, counts func(*vocabulary.Action) bool) bool {
	for opening := range n.candidates(bucket) {
		if n.admits(opening, counts) {
			return true
		}
	}
	return false
}

// Folders returns, in order, the folders of a bucket in which the caller may list, read or write. "" is its top.
func (n *Entrances) Folders(bucket string) (folders []string) {
	if n.everywhere {
		return []string{""}
	}
	for opening := range n.candidates(bucket) {
		if at, known := slices.BinarySearch(folders, opening.Folder); !known && n.admits(opening, touchesData) {
			folders = slices.Insert(folders, at, opening.Folder)
		}
	}
	return folders
}

func (n *Entrances) openingsOf(policies []authn.NamedPolicy) openings {
	found := openings{exact: map[string][]policy.Opening{}}
	for _, named := range policies {
		for _, opening := range named.Policy.Openings(&n.probe.query) {
			if opening.Exact {
				found.exact[opening.Bucket] = append(found.exact[opening.Bucket], opening)
			} else {
				found.patterned = append(found.patterned, opening)
			}
		}
	}
	return found
}

func (o *openings) appendTo(list []*policy.Opening, bucket string) []*policy.Opening {
	for _, some := range [...][]policy.Opening{o.exact[bucket], o.patterned} {
		for i := range some {
			if strings.HasPrefix(bucket, some[i].Bucket) {
				list = append(list, &some[i])
			}
		}
	}
	return list
}

// candidates includes the limits' openings, which may name a folder within what is granted.
func (n *Entrances) candidates(bucket string) iter.Seq[*policy.Opening] {
	n.probe.req.Bucket = bucket
	var limited []*policy.Opening
	for i := range n.limits {
		before := len(limited)
		if limited = n.limits[i].appendTo(limited, bucket); len(limited) == before {
			return slices.Values(limited[:0])
		}
	}
	granted := n.own.appendTo(nil, bucket)
	if stored := directory.BucketPolicies.Get(n.probe.req.Principal.View, bucket); stored != nil {
		if compiled, err := stored.Document.Compiled(policy.Bucket); err == nil {
			granted = (&openings{patterned: compiled.Openings(&n.probe.query)}).appendTo(granted, bucket)
		}
	}
	if len(granted) == 0 {
		return slices.Values(granted)
	}
	return slices.Values(append(granted, limited...))
}

func touchesData(action *vocabulary.Action) bool {
	return action.OnObject || strings.HasPrefix(action.Name, "s3:ListBucket")
}

const bucketARN = "arn:aws:s3:::"

// admits tries those of an opening's actions that count.
func (n *Entrances) admits(opening *policy.Opening, counts func(*vocabulary.Action) bool) bool {
	if n.prefix = opening.Key; !opening.ConditionsHold(&n.probe.query) {
		return false
	}
	object := bucketARN + n.probe.req.Bucket + "/" + opening.Key
	bucket := object[:len(object)-len(opening.Key)-1]
	return slices.ContainsFunc(opening.Actions, func(action *vocabulary.Action) bool {
		if action.OnObject {
			return opening.Key != "" && counts(action) && n.allows(action.Name, object)
		}
		return counts(action) && n.allows(action.Name, bucket)
	})
}

func (n *Entrances) allows(action, resource string) bool {
	e := &n.probe
	e.req.Action, e.req.Resource, e.query.Resource, e.err = action, resource, resource, nil
	return e.decide(n.ctx, action, Grant).Allowed && e.err == nil
}

// probeKeys are the keys of a request that the caller is free to shape.
type probeKeys Entrances

func (k *probeKeys) Lookup(key string) (policy.Value, error) {
	switch {
	case key == "s3:prefix":
		return policy.One(k.prefix), nil
	case key == ExistenceCheck:
		return policy.One("false"), nil
	case strings.HasPrefix(key, "s3:"):
		return policy.Favourable(), nil
	}
	return policy.Value{}, nil
}
