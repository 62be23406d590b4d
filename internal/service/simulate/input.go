package simulate

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
)

// The limits on one simulation.
const (
	MaxActions      = 1000
	MaxResources    = 1000
	MaxPolicies     = 50
	maxPolicyBytes  = 256 << 10 // of all together
	MaxContextKeys  = 200
	MaxContextList  = 200
	MaxContextBytes = 32 << 10
	MaxResourceSize = 2048

	defaultPageSize = 100
	MaxPageSize     = 1000
	// maxDecisions shortens a page whose actions each have many resources.
	maxDecisions = 1000
)

var actionShape = regexp.MustCompile(`^[\w-]{1,63}:[\w.-]{1,64}$`)

// Input is a simulation of every action on every resource.
type Input struct {
	Actions []string
	// Resources defaults to "*".
	Resources []string
	// Policies grant rights. Boundary, if set, replaces any that the principal has.
	Policies []string
	Boundary string
	// ResourcePolicy counts as the policy of every resource, in place of a bucket's own.
	ResourcePolicy string
	// CallerARN is whom ResourcePolicy sees. ResourceOwner, if set, must be the caller's account.
	CallerARN, ResourceOwner string
	Context                  policy.Map
	// Start is the first action of the page, from 0; PageSize is how many it has at most.
	Start, PageSize int
}

func (in *Input) resources() []string {
	if len(in.Resources) == 0 {
		return []string{"*"}
	}
	return in.Resources
}

func (in *Input) pageSize() int {
	return min(cmp.Or(max(in.PageSize, 0), defaultPageSize), maxDecisions/len(in.resources()))
}

func (in *Input) check() error {
	switch {
	case len(in.Actions) == 0 || len(in.Actions) > MaxActions:
		return invalid("Give 1 to %d actions in ActionNames.", MaxActions)
	case len(in.Resources) > MaxResources:
		return invalid("Give %d resources at most in ResourceArns.", MaxResources)
	case in.Start < 0 || in.Start >= len(in.Actions):
		return invalid("The Marker is not from this simulation; send the one that its last page had.")
	}
	for i, action := range in.Actions {
		if !actionShape.MatchString(action) {
			return invalid("Action %d of ActionNames must be SERVICE:NAME with no wildcard, such as s3:GetObject.", i+1)
		}
	}
	for i, resource := range in.Resources {
		if isARN := strings.HasPrefix(resource, "arn:") && strings.Count(resource, ":") >= 5; !isARN && resource != "*" || len(resource) > MaxResourceSize {
			return invalid("Resource %d of ResourceArns must be * or an ARN of %d bytes at most, such as arn:aws:s3:::BUCKET/KEY.", i+1, MaxResourceSize)
		}
	}
	return nil
}

// lowerContext returns the context under lower-case keys.
func (in *Input) lowerContext() (map[string]policy.Value, error) {
	context, size := map[string]policy.Value{}, 0
	for name, value := range in.Context {
		key, texts := strings.ToLower(name), value.Strings()
		if _, repeated := context[key]; repeated {
			return nil, ErrRepeatedKey
		}
		context[key] = authz.AsSupplied(key, value)
		for _, text := range texts {
			size += len(text)
		}
		if len(context) > MaxContextKeys || len(texts) > MaxContextList || size > MaxContextBytes {
			return nil, invalid("ContextEntries may have %d keys, %d values for one key, and %d bytes of values in all.", MaxContextKeys, MaxContextList, MaxContextBytes)
		}
	}
	return context, nil
}

// ErrRepeatedKey refuses a context that has one key in two spellings.
var ErrRepeatedKey = invalid("ContextEntries has a key twice, and keys ignore case; give it once, with a list type for several values.")
