package iamops

import "github.com/keylease/keylease/internal/state/directory"

// Proposal is a change that was allowed and not made. It is an error, so that nobody takes it for done.
type Proposal struct {
	// Change is only for a draft of the directory.
	Change func(*directory.Tx) error
}

func (*Proposal) Error() string { return "the change was only proposed" }

// Proposing returns an operator whose changes are decided as ever, and then fail with a *Proposal.
func (o *Operator) Proposing() *Operator {
	proposing := *o
	proposing.proposing = true
	return &proposing
}
