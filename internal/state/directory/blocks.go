package directory

import "time"

// Blocks holds the outside identities that are shut out, by PROVIDER:SUBJECT.
var Blocks = newTable("block", exactCase, func(b *Block) string { return b.Subject })

// Block refuses a subject's sign-ins, sessions and keys for as long as it stands.
type Block struct {
	Subject string `json:"subject"`
	// Name is the subject's at the time, by which it is still found when its sign-ins are forgotten.
	Name string    `json:"name,omitempty"`
	At   time.Time `json:"at"`
	// By is the ARN of the caller who blocked it.
	By string `json:"by"`
}
