package policy

import "slices"

// HasAllow reports whether any statement allows.
func (p *Policy) HasAllow() bool {
	return slices.ContainsFunc(p.statements, func(s *Statement) bool { return s.Effect == Allow })
}
