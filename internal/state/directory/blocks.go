package directory

import (
	"time"

	"github.com/keylease/keylease/internal/state/identity"
)

// Blocks holds the outside identities that are shut out, by PROVIDER:SUBJECT.
var Blocks = newTable("block", exactCase, func(b *Block) string { return b.Subject })

// Block refuses a subject's sign-ins, sessions and keys for as long as it stands.
type Block struct {
	Subject string `json:"subject"`
	// Name is the subject's at the time, by which it is still found when its sign-ins are forgotten.
	Name string `json:"name,omitempty"`
	// OrName is set if nobody was known by Subject, which may then have been meant as PROVIDER:NAME.
	OrName bool      `json:"or_name,omitempty"`
	At     time.Time `json:"at"`
	// By is the ARN of the caller who blocked it.
	By string `json:"by"`
}

// BlockOf returns the block that shuts an identity out, or nil. The identity may be nil.
func (v *View) BlockOf(id *identity.Identity) *Block {
	if id == nil || Blocks.Len(v) == 0 {
		return nil
	}
	if block := Blocks.Get(v, id.ID()); block != nil {
		return block
	}
	for block := range BlocksByAnyCase.Of(v, id.Provider+":"+id.DisplayName()) {
		if block.OrName {
			return block
		}
	}
	return nil
}
