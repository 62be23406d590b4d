package policy_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestConditionRules(t *testing.T) {
	var absent policy.Value
	// Each case tests the key jwt:k. The variable jwt:groups is a list; jwt:none has no value.
	for _, c := range []struct {
		rule, operator, values string
		value                  policy.Value
		holds                  bool
	}{
		{"epoch seconds meet ISO times", "DateEquals", `"2025-06-01T12:00:00Z"`, one("1748779200"), true},
		{"epoch seconds meet ISO times", "DateLessThan", `1748779200`, one("2025-06-01T13:59:59+02:00"), true},
		{"epoch seconds meet ISO times", "DateLessThan", `1748779200`, one("2025-06-01T12:00:00Z"), false},
		{"negated, variable has no value", "StringNotEquals", `"${jwt:none}"`, one("a"), true},
		{"negated, variable has no value", "StringNotLike", `"${jwt:none}*"`, one(""), true},
		{"negated, variable has no value", "ArnNotLike", `"arn:aws:iam::*:user/${jwt:none}*"`, one("arn:aws:iam::1:user/a"), true},
		{"positive, variable has no value", "StringEquals", `"${jwt:none}"`, one(""), false},
		{"/0 holds all of IPv4", "IpAddress", `"0.0.0.0/0"`, one("255.255.255.255"), true},
		{"/0 holds all of IPv4", "IpAddress", `"0.0.0.0/0"`, one("2001:db8::1"), false},
		{"IPv6 is outside IPv4 ranges", "NotIpAddress", `["192.0.2.0/24","2001:db8:1::/48"]`, one("2001:db8::1"), true},
		{"IPv6 is outside IPv4 ranges", "NotIpAddress", `["192.0.2.0/24","2001:db8::/48"]`, one("2001:db8::1"), false},
		{"mapped addresses are IPv4", "IpAddress", `"192.0.2.0/24"`, one("::ffff:192.0.2.1"), true},
		{"mapped ranges are IPv4", "IpAddress", `"::ffff:192.0.2.0/120"`, one("192.0.2.1"), true},
		{"a zone is ignored", "IpAddress", `"fe80::/10"`, one("fe80::1%eth0"), true},
		{"an empty string is an empty set", "ForAllValues:StringEquals", `"a"`, one(""), true},
		{"an empty string is an empty set", "ForAnyValue:StringLike", `"*"`, one(""), false},
		{"an empty list is null", "Null", `"true"`, list(), true},
		{"an empty list is null", "Null", `"false"`, list(), false},
		{"an empty string is not null", "Null", `"false"`, one(""), true},
		{"IfExists holds with no values", "ForAnyValue:StringEqualsIfExists", `"a"`, absent, true},
		{"IfExists holds with no values", "ForAnyValue:StringEqualsIfExists", `"a"`, list(), true},
		{"IfExists holds with no values", "ForAnyValue:StringEqualsIfExists", `"a"`, list("b"), false},
		{"plain operator, any of a list", "StringEquals", `"a"`, list("b", "a"), true},
		{"plain operator, any of a list", "StringEquals", `"a"`, list("b", "c"), false},
		{"negated operator, none of a list", "StringNotEquals", `"a"`, list("b", "a"), false},
		{"negated operator, none of a list", "StringNotEquals", `"a"`, list("b", "c"), true},
		{"list variable", "StringLike", `"${jwt:groups}/*"`, one("Ops/x"), true},
		{"list variable", "StringLike", `"${jwt:groups}/*"`, one("hr/x"), false},
		{"list variable, negated", "StringNotLike", `"${jwt:groups}/*"`, one("Ops/x"), false},
		{"list variable, negated", "StringNotLike", `"${jwt:groups}/*"`, one("hr/x"), true},
		{"list variable, any case", "StringEqualsIgnoreCase", `"T-${jwt:groups}"`, one("t-OPS"), true},
		{"list variable, subset", "ForAllValues:StringEquals", `"${jwt:groups}"`, list("Ops", "dev"), true},
		{"list variable, subset", "ForAllValues:StringEquals", `"${jwt:groups}"`, list("Ops", "hr"), false},
		{"a default may hold braces", "StringEquals", `"${ jwt:none , 'a},b' }"`, one("a},b"), true},
		{"a default is literal", "StringLike", `"${jwt:none, '*'}"`, one("a"), false},
		{"Bool ignores case", "Bool", `true`, one("True"), true},
		{"Bool takes a variable", "Bool", `"${jwt:none, 'true'}"`, one("true"), true},
		{"a variable as a whole ARN", "ArnEquals", `"${jwt:k}"`, one("arn:aws:iam::1:user/a"), true},
		{"any partition, own account", "ArnEquals", `"arn:minio:iam:::user/a"`, one("arn:aws:iam::" + account + ":user/a"), true},
		{"empty account is no other", "ArnEquals", `"arn:aws:iam:::user/a"`, one("arn:aws:iam::999999999999:user/a"), false},
		{"other text is no ARN", "ArnLike", `"arn:*"`, one("alias/k"), false},
	} {
		t.Run(c.rule, func(t *testing.T) {
			context := policy.Map{"jwt:k": c.value, "jwt:groups": list("dev", "Ops")}
			for name, effect := range map[string]policy.Effect{"Allow": policy.Allow, "Deny": policy.Deny} {
				if !c.holds {
					effect = policy.None
				}
				expect(t, identity(t, when(name, `"`+c.operator+`":{"jwt:k":`+c.values+`}`)), request("s3:GetObject", object, context), effect)
			}
		})
	}
}

func TestUnreadableValueFailsClosed(t *testing.T) {
	for _, condition := range []string{
		`"NumericGreaterThan":{"jwt:k":10}`, `"NumericNotEquals":{"jwt:k":10}`,
		`"DateGreaterThan":{"jwt:k":"2030-01-01"}`, `"DateNotEquals":{"jwt:k":"2030-01-01"}`,
		`"IpAddress":{"jwt:k":"::/0"}`, `"NotIpAddress":{"jwt:k":"::/0"}`,
	} {
		for _, garbage := range []string{"", "soon", "NaN", "Inf", "0x1p9", "1_000", "1e999"} {
			req := request("s3:GetObject", object, policy.Map{"jwt:k": one(garbage)})
			expect(t, identity(t, when("Allow", condition)), req, policy.None)
			expect(t, identity(t, when("Deny", condition)), req, policy.Deny)
		}
	}
}
