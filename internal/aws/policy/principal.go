package policy

import "slices"

// principals is a compiled Principal or NotPrincipal element. A principal that is given by id is in none of its lists.
type principals struct {
	trust     bool // in a trust policy
	except    bool // under NotPrincipal
	everyone  bool
	accounts  []string // "" is the caller's own
	arns      []ARN
	providers []ARN
	sources   []string // as written
}

// naming is how a statement's Principal covers a caller.
type naming uint8

const (
	notNamed naming = iota
	namedByAccount
	namedDirectly
)

func (s *Statement) names(caller *Principal) naming {
	p := s.principals
	switch {
	case p == nil:
		return namedDirectly
	case !p.except:
		return p.names(caller, s.Effect)
	case p.names(caller, s.Effect) == namedDirectly:
		return notNamed
	}
	// As on AWS, listing the account spares none of its users.
	return namedDirectly
}

func (p *principals) names(caller *Principal, effect Effect) naming {
	switch {
	case p.everyone && effect == Deny:
		return namedDirectly
	case caller == nil:
		return notNamed
	case listed(p.providers, caller.Federated, caller):
		return namedDirectly
	case p.trust && effect == Allow && len(caller.ARNs) == 0:
		// Only naming its provider admits a sign-in: "*" would hand the role to every user of
		// every provider.
		return notNamed
	case p.everyone:
		return namedDirectly
	case caller.Anonymous:
		return notNamed
	case slices.ContainsFunc(caller.ARNs, func(arn string) bool { return listed(p.arns, arn, caller) }):
		return namedDirectly
	case slices.Contains(p.accounts, caller.Account) || slices.Contains(p.accounts, ""):
		return namedByAccount
	}
	return notNamed
}

func listed(list []ARN, text string, caller *Principal) bool {
	if len(list) == 0 {
		return false
	}
	arn, ok := splitARN(text)
	return ok && slices.ContainsFunc(list, func(want ARN) bool {
		sameAccount := want.Account == arn.Account || want.Account == "" && arn.Account == caller.Account
		return sameAccount && want.Service == arn.Service && want.Resource == arn.Resource
	})
}
