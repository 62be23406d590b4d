package authz

import (
	"cmp"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
)

// A caller whose tag VisibleBucketsTag is OnlyListable sees, as on MinIO, just the buckets whose top it may list or whose location it may get.
const (
	VisibleBucketsTag = "keylease-visible-buckets"
	OnlyListable      = "listable"
)

// importedName is a local user's name in the store that it came from, or else its name here.
// What that store called anyone else is not known.
func importedName(caller *authn.Principal) policy.Value {
	if caller.User == nil || caller.RoleName() != "" {
		return policy.Unknown()
	}
	return policy.One(cmp.Or(caller.User.ImportedName, caller.User.Name))
}
