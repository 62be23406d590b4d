package policy

import (
	"slices"
	"strings"
)

// KeyNames returns the keys that conditions and variables use, as written. A key may come several times.
func (p *Policy) KeyNames() (names []string) {
	for _, s := range p.statements {
		names = append(names, s.keys...)
	}
	return names
}

// MissingKeys is KeyNames for the keys that the request lacks, of the statements that could apply to it.
func (p *Policy) MissingKeys(req *Request) (names []string) {
	q := newQuery(req)
	for _, s := range p.statements {
		if len(s.keys) == 0 || !s.coversAction(q.action) || s.names(q.Principal) == notNamed {
			continue
		}
		if !s.coversResource(&q) && !slices.ContainsFunc(s.resources, func(r arnPattern) bool { return r.lacksValue(req) }) {
			continue
		}
		for _, name := range s.keys {
			if !req.lookup(strings.ToLower(name)).Present() {
				names = append(names, name)
			}
		}
	}
	return names
}
