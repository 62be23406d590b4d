package authn

import (
	"sync"
	"sync/atomic"

	"github.com/keylease/keylease/internal/aws/policy"
)

// indexes shares one index among the credentials that have the same policies. It evicts none, since those
// credentials would keep it in memory, uncounted. Once it is full, further callers' policies are tried one by one.
type indexes struct {
	room atomic.Int64 // in bytes
	sets sync.Map     // by policy.Fingerprint
}

// of returns nil if there is no room.
func (x *indexes) of(named []NamedPolicy) *policy.Set {
	policies := make([]*policy.Policy, len(named))
	for i := range named {
		policies[i] = named[i].Policy
	}
	fingerprint := policy.Fingerprint(policies)
	stored, found := x.sets.Load(fingerprint)
	if !found && x.room.Load() > 0 {
		fresh := policy.NewSet(policies)
		if stored, found = x.sets.LoadOrStore(fingerprint, fresh); !found {
			x.room.Add(-int64(referenceBytes + len(fingerprint) + fresh.Bytes()))
		}
	}
	set, _ := stored.(*policy.Set)
	return set
}
