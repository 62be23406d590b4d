package oidc

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

// The shapes' documents are served as they are, but for their addresses and the signing key's numbers.
func TestTokenShapes(t *testing.T) {
	var shapes struct {
		ValidAt   int64 `json:"valid_at"`
		Providers map[string]struct {
			Discovery payload
			JWKS      struct{ Keys []payload }
			Tokens    map[string]struct{ Header, Claims payload }
		}
	}
	if err := json.Unmarshal(conformance.Read(t, "oidc/providers.json"), &shapes); err != nil {
		t.Fatal(err)
	}
	audiences := "s3-client, s3-gateway, 'https://kubernetes.default.svc.cluster.local', 'https://github.com/example-org', 539f669c-65ff-43ef-977d-79f1c40d4542"
	settings := map[string]string{"entra": "subject_claim: oid, roles_claim: roles", "dex": "username_claim: email"}
	// Subject, name, groups, roles, and the value of one key; or the refusal.
	wanted := map[string][2]string{
		"keycloak/access_token_default_audience": {"", "audience was account, expected s3-client"},
		"keycloak/access_token_audience_list":    {"aud", "5b0c1f6e-7a52-4c3d-9e11-2f6a8d4b7c90 alice [] [default-roles-demo offline_access uma_authorization] [s3-client]"},
		"keycloak/client_credentials":            {"clienthost", "26639a35-eddc-4318-a5b7-fba0a78f4751 service-account-etl [] [] [192.0.2.10]"},
		"kubernetes/projected_service_account":   {"kubernetes.io.namespace", "system:serviceaccount:analytics:etl  [] [] [analytics]"},
		"github_actions/environment_job":         {"repository", "repo:example-org/example-repo:environment:prod  [] [] [example-org/example-repo]"},
		"entra/user_access_token":                {"scp", "060cdb59-3a8c-4d67-a402-09d22751cd82 alice@example.com [] [Reader] [access_as_user]"},
		"entra/application_token":                {"azp", "6570f8ab-77c3-403b-8866-cb968d263a2f  [] [] [5c67a23e-bd51-4297-b368-628b785726c7]"},
		"dex/id_token":                           {"email_verified", "CgVhbGljZRIEbGRhcA alice@example.com [admins developers] [] [true]"},
	}
	var numbers struct{ N, E string }
	_ = json.Unmarshal(oidctest.Marshal(t, oidctest.RSAKey(t, "").JWK()), &numbers)

	for name, shape := range shapes.Providers {
		issuer := oidctest.Start(t)
		shape.Discovery["issuer"], shape.Discovery["jwks_uri"] = issuer.URL, issuer.URL+"/keys"
		issuer.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return strings.HasSuffix(r.URL.Path, "openid-configuration") && json.NewEncoder(w).Encode(shape.Discovery) == nil
		})
		var keys []any
		for _, key := range shape.JWKS.Keys {
			if key["use"] != "enc" {
				key["n"], key["e"] = numbers.N, numbers.E
			}
			keys = append(keys, key)
		}
		issuer.Publish(keys...)
		f := setUp(t, strings.Replace(issuer.Settings(settings[name]), "keylease, console", audiences, 1))
		f.clock.Advance(time.Until(time.Unix(shapes.ValidAt, 0)))

		for kind, token := range shape.Tokens {
			token.Claims["iss"] = issuer.URL
			headers := map[jose.HeaderKey]any{}
			for header, value := range token.Header {
				headers[jose.HeaderKey(header)] = value
			}
			raw, want := oidctest.RSAKey(t, "").Sign(t, oidctest.Marshal(t, token.Claims), headers), wanted[name+"/"+kind]
			delete(wanted, name+"/"+kind)
			if want[0] == "" {
				f.refuses(raw, invalid, want[1])
				continue
			}
			id := f.accepts(raw).Identity
			values, _ := id.Attribute("jwt:" + want[0])
			if got := fmt.Sprintf("%s %s %v %v %v", id.Subject, id.Name, id.Groups, id.Roles, values); got != want[1] {
				t.Errorf("%s/%s: got %s, want %s", name, kind, got, want[1])
			}
		}
	}
	if len(wanted) > 0 {
		t.Errorf("the data lacks %v", wanted)
	}
}
