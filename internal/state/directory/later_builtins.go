package directory

import (
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
)

// firstBuiltins shipped with the first release, so every node knows them and no stored policy has their names.
var firstBuiltins = []string{
	"AdministratorAccess", "AmazonS3FullAccess", "AmazonS3ReadOnlyAccess", "manage-own-keys", "s3-admin", "s3-full-access", "s3-read-only",
}

// IsLaterBuiltin reports whether p is a built-in policy whose name an installation may already use for its own.
func (p *Policy) IsLaterBuiltin() bool { return p.Builtin && !slices.Contains(firstBuiltins, p.Name) }

// builtinDenials holds the later built-in policies with a Deny that have been attached. A node of the first
// release would skip such a policy; it stops at this record instead.
var builtinDenials = newTable("builtin-denial", exactCase, func(d *builtinDenial) string { return d.Policy })

type builtinDenial struct {
	Policy string `json:"policy"`
}

// NoteAttached must be called for a policy that is given to a user, group or role.
func (tx *Tx) NoteAttached(p *Policy) {
	if !p.IsLaterBuiltin() || builtinDenials.Get(tx.View, p.Name) != nil {
		return
	}
	if compiled, _ := policy.Builtin(p.Name); compiled.HasDeny() {
		builtinDenials.Put(tx, &builtinDenial{Policy: p.Name})
	}
}
