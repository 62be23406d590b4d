package identity

import (
	"slices"
	"strings"
)

// ClaimName returns the claim that a lower-case condition key names, if the key is in one of the identity's namespaces.
func (id *Identity) ClaimName(key string) (name string, ok bool) {
	for i, namespace := range id.Namespaces {
		if rest, ok := strings.CutPrefix(key, namespace); ok && strings.HasPrefix(rest, ":") && (i == 0 || !namesAPort(namespace, rest[1:])) {
			return rest[1:], true
		}
	}
	return "", false
}

// namesAPort reports whether ISSUER:REST is the key of another issuer, on a port of the same host.
func namesAPort(issuer, rest string) bool {
	afterPort := strings.TrimLeft(rest, "0123456789")
	return afterPort != rest && strings.IndexAny(afterPort, ":/") == 0 && !strings.Contains(issuer, "/")
}

// Attribute returns the values of a lower-case condition key; an absent one has none. They are not known
// if the claim is withheld, or if several claims have the name once case is ignored.
//
// The names groups and roles mean Groups and Roles, except that in a namespace after the first, a claim
// of that name comes before them.
func (id *Identity) Attribute(key string) (values []string, known bool) {
	name, ok := id.ClaimName(key)
	if !ok {
		return nil, true
	}
	switch name {
	case "groups":
		values = id.Groups
	case "roles":
		values = id.Roles
	}
	if (name == "groups" || name == "roles") && key[:len(key)-len(name)-1] == id.Namespaces[0] {
		return values, true
	}
	matches := 0
	for _, claim := range id.Claims {
		if strings.EqualFold(claim.Name, name) {
			values = claim.Values
			matches++
		}
	}
	covers := func(withheld string) bool {
		if parent, inside := strings.CutSuffix(withheld, Inside); inside && matches == 0 && strings.HasPrefix(name, strings.ToLower(parent)+".") {
			return true
		}
		return strings.EqualFold(withheld, name) || withheld == OtherClaims && matches == 0 && values == nil
	}
	if matches > 1 || slices.ContainsFunc(id.Withheld, covers) {
		return nil, false
	}
	return values, true
}

// Keeping returns a copy with only the claims for which keep is true. The others are withheld.
func (id *Identity) Keeping(keep func(name string) bool) *Identity {
	const usualClaims = 8
	part := *id
	part.Claims = make([]Claim, 0, usualClaims)
	part.Withheld = append(make([]string, 0, len(id.Withheld)+len(id.Claims)), id.Withheld...)
	for _, claim := range id.Claims {
		if keep(claim.Name) {
			part.Claims = append(part.Claims, claim)
		} else {
			part.Withheld = append(part.Withheld, claim.Name)
		}
	}
	return &part
}
