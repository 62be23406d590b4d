package identity

import "testing"

func TestAClaimCannotPassForThatOfAnIssuerOnAnotherPort(t *testing.T) {
	id := &Identity{Namespaces: []string{"jwt", "sso.test"}}
	for _, name := range []string{"8443:sub", "8443/realms/a:sub", "8443", "2fa:level"} {
		id.Claims = append(id.Claims, Claim{Name: name, Values: []string{"alice"}})
	}
	for key, want := range map[string]int{
		"sso.test:8443:sub": 0, "sso.test:8443/realms/a:sub": 0, "jwt:8443:sub": 1, "sso.test:8443": 1, "sso.test:2fa:level": 1,
	} {
		if values, known := id.Attribute(key); !known || len(values) != want {
			t.Errorf("%s: got %q, known %t", key, values, known)
		}
	}
}
