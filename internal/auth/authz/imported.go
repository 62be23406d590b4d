package authz

import (
	"cmp"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/policy"
)

// A caller whose tag RulesTag is MinIORules is also held to what MinIO asks for, where that is more. It can only narrow access.
const (
	RulesTag   = "keylease-rules"
	MinIORules = "minio"
)

// importedName is a local user's name in the store that it came from, or else its name here.
// What that store called anyone else is not known.
func importedName(caller *authn.Principal) policy.Value {
	if caller.User == nil || caller.RoleName() != "" {
		return policy.Unknown()
	}
	return policy.One(cmp.Or(caller.User.ImportedName, caller.User.Name))
}
