package oidc

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
)

func tokenWith(t *testing.T, issuer *oidctest.Issuer, claims string) string {
	var changes payload
	if err := json.Unmarshal([]byte("{"+claims+"}"), &changes); err != nil {
		t.Fatal(err)
	}
	return issuer.Token(changes)
}

func TestTagsAreReadOrRefusedInEveryShape(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, issuer.Settings(""))
	for _, tags := range []string{
		`{"principal_tags":{"team":["red"]}}`, `[{"principal_tags":{"team":["red"]}}]`, `{"principal_tags":[{"team":"red"}]}`,
		`[{"transitive_tag_keys":[]},{"principal_tags":[{"team":["red"]}]}]`,
	} {
		if got := f.accepts(tokenWith(t, issuer, `"`+tagsClaim+`":`+tags)).Tags; fmt.Sprint(got) != "[{team red false}]" {
			t.Errorf("%s: got %v", tags, got)
		}
	}
	for _, tags := range []string{
		`"{\"principal_tags\":{\"team\":[\"red\"]}}"`, `["team"]`, `[{"team":"red"}]`, `[{"principal_tags":{"team":[["red"]]}}]`,
		`[{"principal_tags":{"team":{"name":"red"}}}]`, `{"principal_tags":["team"]}`,
	} {
		f.refuses(tokenWith(t, issuer, `"`+tagsClaim+`":`+tags), invalid, tagsClaim)
	}
	f.refuses(tokenWith(t, issuer, `"_claim_names":{"`+tagsClaim+`":"src"}`), invalid, "_claim_names")
}

func TestRolesAreReadOrRefusedInEveryShape(t *testing.T) {
	issuer := oidctest.Start(t)
	const zitadel = "urn:zitadel:iam:org:project:roles"
	for _, c := range []struct{ settings, claims, roles string }{
		{"roles_claim: '" + zitadel + "'", `"` + zitadel + `":{"admin":{"1":"a.test"},"viewer":{"1":"a.test"}}`, `["admin" "viewer"]`},
		{"roles_claim: '" + zitadel + "'", `"` + zitadel + `":[{"admin":{"1":"a.test"}},{"viewer":{}}]`, `["admin" "viewer"]`},
		{"roles_claim: policy", `"policy":"a,b"`, `["a,b"]`},
		{"roles_claim: policy, split_claims: true", `"policy":"a, b,"`, `["a" "b"]`},
		{"roles_claim: policy, split_claims: true", `"policy":["cn=a,dc=test"]`, `["cn=a,dc=test"]`},
		{"roles_claim: policy, split_claims: true", `"policy":"[\"a\",\"b\"]"`, `["a" "b"]`},
		{"roles_claim: policy", `"policy":{"admin":false}`, ""},
		{"roles_claim: policy", `"policy":[{"name":"admin"}]`, ""},
		{"roles_claim: policy", `"policy":"{\"admin\":{}}"`, ""},
		{"", `"realm_access":[{"roles":["admin"]}]`, ""},
		{"", `"realm_access":"{\"roles\":[\"admin\"]}"`, ""},
	} {
		f, raw := setUp(t, issuer.Settings(c.settings)), tokenWith(t, issuer, c.claims)
		if c.roles == "" {
			f.refuses(raw, invalid, "must be")
		} else if got := fmt.Sprintf("%q", f.accepts(raw).Carried.Roles); got != c.roles {
			t.Errorf("%s: got %s, want %s", c.claims, got, c.roles)
		}
	}
	setUp(t, issuer.Settings("")).refuses(tokenWith(t, issuer, `"_claim_names":{"realm_access":"src"}`), "IDPRejectedClaim", "realm_access")
}

func TestAClaimThatCannotBeReadIsNeverAbsent(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, issuer.Settings(""))
	token := f.accepts(tokenWith(t, issuer, `"Jobs":[{"kind":"temp"}],"text":"{\"kind\":\"temp\"}","_claim_names":{"far":"src"},"object":{"a":1}`))
	for key, want := range map[string]bool{"jobs.kind": false, "text.kind": false, "far": false, "far.kind": false, "object.kind": true, "jobsite": true} {
		_, known := token.Identity.Attribute("jwt:" + key)
		if _, kept := token.Carried.Attribute("jwt:" + key); known != want || kept != want {
			t.Errorf("%s: known is %t, and %t in the session", key, known, kept)
		}
	}
}

func TestAppIDIsTheAudienceUnlessTheTokenHasItsOwn(t *testing.T) {
	issuer := oidctest.Start(t)
	f := setUp(t, issuer.Settings(""))
	for claims, want := range map[string]string{`"aud":["other","keylease"]`: "[keylease]", `"app_id":"own"`: "[own]"} {
		if got, _ := f.accepts(tokenWith(t, issuer, claims)).Identity.Attribute(strings.ToLower(issuer.Name()) + ":app_id"); fmt.Sprint(got) != want {
			t.Errorf("%s: got %v", claims, got)
		}
	}
}
