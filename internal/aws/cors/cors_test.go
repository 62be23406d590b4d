package cors

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/apierr"
)

func configuration(rules ...string) []byte {
	return []byte("<CORSConfiguration><CORSRule>" + strings.Join(rules, "</CORSRule><CORSRule>") + "</CORSRule></CORSConfiguration>")
}

func TestTheFirstRuleThatFitsApplies(t *testing.T) {
	rules, err := Parse(configuration(
		`<AllowedOrigin>https://*.app.test</AllowedOrigin><AllowedMethod>PUT</AllowedMethod><AllowedMethod>GET</AllowedMethod>
		<AllowedHeader>X-Amz-*</AllowedHeader><AllowedHeader>authorization</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>0</MaxAgeSeconds>`,
		`<AllowedOrigin>ab*ba</AllowedOrigin><AllowedOrigin>https://exact.test</AllowedOrigin><AllowedMethod>DELETE</AllowedMethod>`,
		`<AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod>`))
	if err != nil {
		t.Fatal(err)
	}
	for question, want := range map[[3]string]string{
		{"https://a.app.test", "PUT", "X-AMZ-Date, authorization"}: "https://a.app.test|true|PUT, GET|x-amz-date, authorization|ETag|0",
		{"https://a.app.test", "GET", ""}:                          "https://a.app.test|true|PUT, GET||ETag|0",
		{"https://other.test", "GET", ""}:                          "*||GET|||",
		{"https://exact.test", "DELETE", ""}:                       "https://exact.test|true|DELETE|||",
		{"https://a.app.test", "PUT", "x-amz-date,cookie"}:         "",
		{"https://a.app.test.evil.test", "PUT", ""}:                "",
		{"https://exact.test.evil.test", "DELETE", ""}:             "",
		{"aba", "DELETE", ""}:                                      "",
	} {
		answer := http.Header{}
		allowed := rules.Apply(answer, http.MethodOptions, http.Header{
			"Origin": {question[0]}, "Access-Control-Request-Method": {question[1]}, "Access-Control-Request-Headers": {question[2]},
		})
		var got []string
		for name := range strings.FieldsSeq("Allow-Origin Allow-Credentials Allow-Methods Allow-Headers Expose-Headers Max-Age") {
			got = append(got, answer.Get("Access-Control-"+name))
		}
		if allowed != (want != "") || allowed && strings.Join(got, "|") != want || !allowed && len(answer) != 1 {
			t.Errorf("%q: %v, %v; want %q", question, allowed, answer, want)
		}
	}
}

func TestBadConfigurations(t *testing.T) {
	const rule = "<AllowedOrigin>%s</AllowedOrigin><AllowedMethod>%s</AllowedMethod>"
	for document, code := range map[string]string{
		"<Other/>":             "MalformedXML",
		"<CORSConfiguration/>": "MalformedXML",
		string(configuration("<AllowedOrigin>*</AllowedOrigin>")):                                 "MalformedXML",
		string(configuration(fmt.Sprintf(rule, "*", "GET") + "<MaxAgeSeconds>x</MaxAgeSeconds>")): "MalformedXML",
		string(configuration(fmt.Sprintf(rule, "*", "PATCH"))):                                    "InvalidRequest",
		string(configuration(fmt.Sprintf(rule, "*.*", "GET"))):                                    "InvalidRequest",
		string(configuration(fmt.Sprintf(rule, strings.Repeat("a", MaxDocument), "GET"))):         "MaxMessageLengthExceeded",
	} {
		rules, err := Parse([]byte(document))
		if err == nil {
			err = rules.Validate()
		}
		if !apierr.HasCode(err, code) {
			t.Errorf("%.200s: %v, want %s", document, err, code)
		}
	}
}
