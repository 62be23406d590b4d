package policy_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestUnknownValueOnlyNarrows(t *testing.T) {
	context := policy.Map{"jwt:team": policy.Unknown(), "jwt:sub": one("k")}
	for _, condition := range []string{
		`"StringEquals":{"jwt:team":"a"}`, `"StringNotEquals":{"jwt:team":"a"}`, `"StringEqualsIfExists":{"jwt:team":"a"}`,
		`"ForAllValues:StringEquals":{"jwt:team":"a"}`, `"Null":{"jwt:team":"true"}`, `"Null":{"jwt:team":"false"}`,
		`"StringEquals":{"jwt:sub":"${jwt:team, 'k'}"}`, `"StringNotEquals":{"jwt:sub":"${jwt:team, 'k'}"}`,
		`"ArnLike":{"jwt:sub":"arn:aws:s3:::${jwt:team}"}`,
	} {
		expect(t, identity(t, when("Allow", condition)), request("s3:GetObject", object, context), policy.None)
		expect(t, identity(t, when("Deny", condition)), request("s3:GetObject", object, context), policy.Deny)
	}
	for _, c := range []struct {
		effect, element, resource string
		want                      policy.Effect
	}{
		{"Allow", "Resource", "b/${jwt:team, 'k'}", policy.None},
		{"Allow", "NotResource", "b/${jwt:team, 'x'}", policy.None},
		{"Deny", "Resource", "b/${jwt:team}", policy.Deny},
		{"Deny", "Resource", "other/${jwt:team}", policy.None},
		{"Deny", "NotResource", "b/${jwt:team, 'k'}", policy.Deny},
	} {
		statement := `{"Effect":"` + c.effect + `","Action":"*","` + c.element + `":"arn:aws:s3:::` + c.resource + `"}`
		expect(t, identity(t, statement), request("s3:GetObject", object, context), c.want)
	}
}
