package policy

// These are about the bytes that each thing takes, without what it points to.
const (
	policyBytes, statementBytes, conditionBytes, arnBytes, patternBytes, partBytes = 256, 256, 256, 288, 64, 96
	textBytes, headBytes, numberBytes                                              = 16, 72, 4
)

// Bytes is about the memory that an identity or session policy takes. The length of its text is no guide:
// each wildcard is one character, and a part of its own.
func (p *Policy) Bytes() int {
	size := policyBytes + 3*len(p.document) // the text, its compact form, and the strings read from it
	for _, s := range p.statements {
		size += statementBytes + patternsBytes(s.actions) + arnsBytes(s.resources) + cap(s.conditions)*conditionBytes
		for i := range s.conditions {
			c := &s.conditions[i]
			size += 3*cap(c.sources)*textBytes + patternsBytes(c.patterns) + arnsBytes(c.arns)
		}
	}
	return size
}

func patternsBytes(patterns []pattern) int {
	size := cap(patterns) * patternBytes
	for i := range patterns {
		size += cap(patterns[i].parts) * partBytes
	}
	return size
}

func arnsBytes(arns []arnPattern) int {
	size := cap(arns) * arnBytes
	for i := range arns {
		p := &arns[i]
		size += (cap(p.service.parts) + cap(p.region.parts) + cap(p.account.parts) + cap(p.resource.parts)) * partBytes
	}
	return size
}

// Bytes is about the memory that the index takes, without the statements.
func (set *Set) Bytes() int {
	size := cap(set.statements) * textBytes
	for _, hs := range [...]heads{set.byResource, set.byAction} {
		for i := range hs {
			size += headBytes + (cap(hs[i].whole)+cap(hs[i].begun))*numberBytes
		}
	}
	return size
}
