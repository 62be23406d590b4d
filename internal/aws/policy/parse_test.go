package policy_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// refusal checks that text is refused with message, at the place that ‸ marks.
func refusal(t *testing.T, opts policy.Options, text, message string) {
	t.Helper()
	text, line, column := unmark(text)
	_, err := policy.Parse([]byte(text), opts)
	got, ok := errors.AsType[*policy.Error](err)
	if !ok || !strings.Contains(got.Message, message) || got.Line != line || got.Column != column {
		t.Errorf("%s\n got %v\nwant line %d, column %d: %s", text, err, line, column, message)
	}
}

func unmark(marked string) (text string, line, column int) {
	before, after, _ := strings.Cut(marked, "‸")
	lines := strings.Split(before, "\n")
	return before + after, len(lines), len([]rune(lines[len(lines)-1])) + 1
}

func TestRefusesDocuments(t *testing.T) {
	for text, message := range map[string]string{
		`‸`:                         "not valid JSON",
		"{\r\n \"Id\": \"é\",‸}":    "not valid JSON",
		`{"Id":"a"‸`:                "unexpected end",
		`{} ‸{}`:                    "not valid JSON",
		"‸\ufeff{}":                 "byte-order mark",
		"{\"Id\":\"‸\xff\"}":        "UTF-8",
		`‸[]`:                       "must be a JSON object",
		`‸{}`:                       "no Statement",
		`{"Statement":‸[]}`:         "empty",
		`{"Id":‸1}`:                 "expected a string",
		`{"Version":‸"2012-10-18"}`: "unknown Version",
		`{‸"Statements":[]}`:        `did you mean "Statement"`,
		"{\"Id\":\"é\",\n ‸\"\\u0049d\":\"\"}":                   `"Id" is repeated`,
		strings.Repeat("[", 16) + "‸[" + strings.Repeat("]", 17): "nest",
	} {
		refusal(t, policy.Options{}, text, message)
	}
}

func TestRefusesStatements(t *testing.T) {
	const start = `{"Effect":"Allow",`
	resource := func(value string) string { return start + `"Action":"s3:*","Resource":‸"` + value + `"}` }
	for statement, message := range map[string]string{
		`‸null`:                                                   "must be a JSON object",
		`‸{}`:                                                     "no Effect",
		`{"Effect":‸"allow"}`:                                     `"Allow" or "Deny"`,
		start + `‸"Effect":"Deny"}`:                               "repeated",
		start + `‸"Conditions":{}}`:                               `did you mean "Condition"`,
		`‸` + start + `"Sid":""}`:                                 "no Action",
		`‸` + start + `"Action":"*"}`:                             "no Resource",
		start + `"Action":["*",‸1]}`:                              "expected a string",
		start + `"NotAction":‸[]}`:                                "empty",
		start + `"Action":‸"GetObject"}`:                          `"s3:GetObject"`,
		start + `"Action":"*","NotAction":‸"*"}`:                  "both Action and NotAction",
		start + `"Action":"*","Principal":‸"*"}`:                  "only trust and bucket",
		resource("bucket/*"):                                      "not an ARN",
		resource("arn:aws:s3::b"):                                 "not an ARN",
		resource("arn:aws:s3:::"):                                 "not an ARN",
		resource("${jwt:arn}"):                                    "not an ARN",
		resource("arn:aws:s3:::b/${aws:username"):                 "${KEY}",
		resource("arn:aws:s3:::b/${jwt:a, x}"):                    "${KEY}",
		resource("arn:aws:s3:::b/${}"):                            "${KEY}",
		resource("arn:aws:s3:::b/${aws:user_name}"):               `"aws:user_name"; the nearest it knows is "aws:username"`,
		resource("arn:aws:s3:::${jwt:a}${jwt:b}${jwt:a}${jwt:b}"): "repeat at most one",
		start + `"Action":"*","Resource":"*","Condition":‸[]}`:    "must be an object",
		start + `"NotAction":"kms:*","Resource":"*","Condition":{‸"Like":{}}}`:                     "unknown condition operator",
		start + `"Action":"s3:*","Resource":"*","Condition":{"Null":{‸"aws:ResourceTag/a":true}}}`: "s3:ExistingObjectTag",
	} {
		refusal(t, policy.Options{}, document(statement), message)
	}
}

func TestRefusesConditions(t *testing.T) {
	for condition, message := range map[string]string{
		`‸"StringEqual":{"jwt:a":"b"}`:                      `"StringEqual"; did you mean "StringEquals"`,
		`‸"ForAnyValues:StringLike":{"jwt:a":"b"}`:          `"ForAnyValue:StringLike"`,
		`‸"NullIfExists":{"jwt:a":true}`:                    "unknown condition operator",
		`"StringEquals":‸{}`:                                "at least one",
		`"StringEquals":{‸"aws:SourceVpc":"v"}`:             `"aws:SourceVpc"; the nearest it knows is "aws:SourceIp"`,
		`"StringEquals":{‸"aws:PrincipalTags/team":"v"}`:    `"aws:PrincipalTag/team"`,
		`"StringEquals":{‸"https://sso.example.com:sub":1}`: `is "sso.example.com:sub"`,
		`"StringEquals":{"jwt:a":‸"${aws:PrincipalOrgID}"}`: "aws:PrincipalOrgID",
		`"StringNotEquals":{"jwt:a":‸[]}`:                   "empty",
		`"StringEquals":{"jwt:a":‸null}`:                    "must be a string",
		`"StringEquals":{"jwt:a":[‸["b"]]}`:                 "must be a string",
		`"NumericEquals":{"jwt:a":‸"NaN"}`:                  "decimal number",
		`"NumericEquals":{"jwt:a":‸"${jwt:b}"}`:             "decimal number",
		`"DateEquals":{"jwt:a":‸"tomorrow"}`:                "a time",
		`"IpAddress":{"jwt:a":‸"10.0.0.0/33"}`:              "IP address",
		`"ArnLike":{"jwt:a":‸"role/*"}`:                     "an ARN",
		`"Bool":{"jwt:a":‸"yes"}`:                           "true or false",
		`"Null":{"jwt:a":‸1}`:                               "true or false",
		`"BinaryEquals":{"jwt:a":‸"!"}`:                     "base64",
	} {
		refusal(t, policy.Options{}, document(when("Deny", condition)), message)
	}
}

func TestRefusesPrincipals(t *testing.T) {
	for statement, message := range map[string]string{
		`‸{"Effect":"Allow","Action":"sts:*"}`:                      "no Principal",
		`{"Effect":"Deny","Action":"*","NotPrincipal":‸"*"}`:        "NotPrincipal is not supported",
		trusting("Allow", `"*","Resource":‸"*"`):                    "has no Resource",
		trusting("Allow", `‸"alice"`):                               `must be "*" or an object`,
		trusting("Allow", `{‸"aws":"*"}`):                           `did you mean "AWS"`,
		trusting("Allow", `{"AWS":‸"alice"}`):                       "not a principal",
		trusting("Allow", `{"AWS":‸"arn:aws:iam:::group/g"}`):       "not a principal",
		trusting("Allow", `{"AWS":‸"arn:aws:iam:::user/*"}`):        "wildcard",
		trusting("Allow", `{"Federated":‸"*"}`):                     "wildcard",
		trusting("Allow", `{"Federated":‸"https://example.com/a"}`): "not an identity provider",
		trusting("Deny", `{"CanonicalUser":‸"abc"}`):                "CanonicalUser is not supported",
	} {
		refusal(t, policy.Options{Kind: policy.Trust}, document(statement), message)
	}
}

func TestLimits(t *testing.T) {
	statement := allow("*", "*")
	text := document(statement + "," + statement)
	if _, err := policy.Parse([]byte(text), policy.Options{MaxBytes: len(text), MaxStatements: 2}); err != nil {
		t.Errorf("at the limits: %v", err)
	}
	refusal(t, policy.Options{MaxBytes: len(text)}, text+"‸ ", "over the limit")
	refusal(t, policy.Options{MaxStatements: 1}, document(statement+",‸"+statement), "2 statements, over the limit of 1")
}

func TestOtherServicesAreNotOursToRefuse(t *testing.T) {
	p := identity(t, `{"Effect":"Allow","Action":"kms:*","Resource":"*","Condition":{"Odd":{"kms:A":1},"Null":{"kms:ViaService":true}}}`)
	expect(t, p, request("s3:GetObject", object, nil), policy.None)
	expect(t, p, request("kms:Decrypt", "*", nil), policy.None)
}

func TestAccessors(t *testing.T) {
	compact := document(`{"Effect":"Allow","Action":"*","Resource":"arn:aws:s3:::b/${JWT:sub} x","Condition":{"StringLike":{"s3:Prefix":"${jwt:sub}${*}"}}}`)
	text := strings.ReplaceAll(compact, `,"`, ",\n\t\"")
	p := mustParse(t, policy.Identity, text)
	if p.Document() != text || p.Compact() != compact || !slices.Equal(p.ConditionKeys(), []string{"jwt:sub", "s3:prefix"}) {
		t.Errorf("%q\n%q\n%q", p.Document(), p.Compact(), p.ConditionKeys())
	}
}

func TestParseARN(t *testing.T) {
	const text = "arn:minio:keylease:::subject/sso:a:b"
	arn, err := policy.ParseARN(text)
	if err != nil || arn != (policy.ARN{Partition: "minio", Service: "keylease", Resource: "subject/sso:a:b"}) || arn.String() != text {
		t.Errorf("%+v, %v", arn, err)
	}
	for _, bad := range []string{"", "*", "arn:xxx:xxx:xxx:xxxx", "urn:aws:iam:::role/r", "arn:aws::::r"} {
		if _, err := policy.ParseARN(bad); err == nil {
			t.Errorf("accepted %q", bad)
		}
	}
}

func TestPublishedPoliciesLoad(t *testing.T) {
	p := mustParse(t, policy.Identity, `{"ID":"","Statement":[{"Effect":"Allow","Action":["admin:*","sqs:ListQueues"]}]}`)
	expect(t, p, request("s3:GetObject", object, nil), policy.None)
	if _, err := policy.Parse([]byte(`{"Statement":{"Effect":"Allow","Action":["admin:*","s3:*"]}}`), policy.Options{}); err == nil {
		t.Error("a statement with one of our actions loads with no Resource")
	}
}
