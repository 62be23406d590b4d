package policy

import (
	"encoding/binary"
	"slices"
	"sync/atomic"
)

// manyStatements is the number from which an index is quicker than trying each.
const manyStatements = 24

// Set is policies whose statements are indexed, so that a request meets only those that could apply to it.
// It decides as the policies would, one after another.
type Set struct {
	statements []*Statement
	policyOf   []int32
	// A statement is in byResource if each of its resources begins with some text, and otherwise in byAction.
	byResource, byAction heads
}

// NewSet indexes policies.
func NewSet(policies []*Policy) *Set {
	set, byResource, byAction := new(Set), headsByText{}, headsByText{}
	for i, p := range policies {
		for _, s := range p.statements {
			number := int32(len(set.statements))
			set.statements, set.policyOf = append(set.statements, s), append(set.policyOf, int32(i))
			switch {
			case s.namesItsResources():
				for _, r := range s.resources {
					byResource.add(r.resource.head(), r.resource.isLiteral() && !r.hasVariable(), number)
				}
			case s.notAction:
				byAction.add("", false, number)
			default:
				for _, action := range s.actions {
					byAction.add(action.head(), action.isLiteral(), number)
				}
			}
		}
	}
	set.byResource, set.byAction = byResource.sorted(), byAction.sorted()
	return set
}

var lastSerial atomic.Uint64

// Fingerprint is the same only for the very same compiled policies, in the same order.
func Fingerprint(policies []*Policy) string {
	var serials []byte
	for _, p := range policies {
		p.serial.CompareAndSwap(0, lastSerial.Add(1))
		serials = binary.AppendUvarint(serials, p.serial.Load())
	}
	return string(serials)
}

func (s *Statement) namesItsResources() bool {
	return len(s.resources) > 0 && !s.notResource && !slices.ContainsFunc(s.resources, func(p arnPattern) bool { return p.resource.head() == "" })
}

func (p *pattern) isLiteral() bool { return len(p.parts) == 1 && p.parts[0].kind == literal }

func (p *arnPattern) hasVariable() bool {
	return p.service.has(variable) || p.region.has(variable) || p.account.has(variable) || p.resource.has(variable)
}

// Evaluate is Policy.Evaluate over all the policies. which is the place of the one that decided.
func (set *Set) Evaluate(req *Request) (result Result, which int) {
	q := newQuery(req)
	for _, number := range set.possible(make([]int32, 0, 2*manyStatements), &q) {
		if set.statements[number].improve(&result, &q) {
			if which = int(set.policyOf[number]); result.Effect == Deny {
				break
			}
		}
	}
	return result, which
}

// NearestMiss is Policy.NearestMiss among the statements that could apply, and those that are most like them.
func (set *Set) NearestMiss(req *Request) (miss Miss, which int, found bool) {
	q := newQuery(req)
	numbers := set.possible(set.byAction.appendAlike(set.byResource.appendAlike(nil, q.resource.Resource), q.action), &q)
	statements := make([]*Statement, len(numbers))
	for i, number := range numbers {
		statements[i] = set.statements[number]
	}
	if miss, found = nearestMiss(statements, &q); found {
		which = int(set.policyOf[numbers[slices.Index(statements, miss.Statement)]])
	}
	return miss, which, found
}

// possible adds the statements that could apply to numbers, and returns them in the documents' order.
func (set *Set) possible(numbers []int32, q *query) []int32 {
	if q.Everywhere {
		for number := range set.statements {
			numbers = append(numbers, int32(number))
		}
	}
	numbers = set.byAction.appendPossible(set.byResource.appendPossible(numbers, q.resource.Resource), q.action)
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

// indexed returns nil for a short policy.
func (p *Policy) indexed() *Set {
	if len(p.statements) < manyStatements {
		return nil
	}
	set := p.index.Load()
	if set == nil {
		set = NewSet([]*Policy{p})
		p.index.Store(set)
	}
	return set
}
