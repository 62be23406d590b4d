package server_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

const (
	hookToken        = "a caller's token for the hook"
	hookPassword     = "our password at the hook"
	keystoneToken    = "our token from Keystone"
	keystonePassword = "our password at Keystone"
)

var ec2 = aws.Credentials{AccessKeyID: "ec2-key", SecretAccessKey: "the secret of an EC2 credential"}

// standIns returns the settings of a hook and of a Keystone that accepts any signature under ec2's id.
// test/interop has the real Keystone.
func standIns(t *testing.T) string {
	outside := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("X-Subject-Token", keystoneToken)
		switch token := r.URL.Query().Get("token"); {
		case token == hookToken:
			fmt.Fprintf(w, `{"user":"alice","maxValiditySeconds":3600,"groups":["staff"],"claims":{"header":"Bearer %s"}}`, token)
		case token != "":
			http.Error(w, `{"reason":"no such token as `+token+`"}`, http.StatusForbidden)
		case strings.Contains(string(body), `"access":"down"`):
			http.Error(w, string(body), http.StatusInternalServerError)
		case strings.Contains(string(body), `"access":"unknown"`):
			http.NotFound(w, r)
		default:
			fmt.Fprintf(w, `{"credential":{"secret":%q},"token":{"issued_at":"2120-01-01T00:00:00Z","expires_at":"2120-01-02T00:00:00Z",
				"user":{"id":"u1","name":"alice","domain":{}},"project":{"id":"p1","domain":{}},"roles":[{"name":"member"}]}}`, ec2.SecretAccessKey)
		}
	}))
	t.Cleanup(outside.Close)
	return fmt.Sprintf(`webhook: {url: %[1]q, allow_insecure_http: true, timeout: 1m, auth_token: %[2]q, policies: [s3-read-only], grants: {staff: [manage-own-keys]}}
keystone: {url: %[1]q, timeout: 1m, username: u, password: %[3]q, project: p, accepted_roles: [member], grants: {member: [s3-read-only]}}
`, outside.URL, hookPassword, keystonePassword)
}

func signInByHook(s *servertest.Server, token string) (aws.Credentials, error) {
	value, err := (&miniocreds.CustomTokenIdentity{Client: s.HTTP, STSEndpoint: s.URLs().S3, Token: token}).Retrieve()
	return aws.Credentials{AccessKeyID: value.AccessKeyID, SecretAccessKey: value.SecretAccessKey, SessionToken: value.SessionToken}, err
}

func wantList(t *testing.T, s *servertest.Server, creds aws.Credentials, code string) error {
	t.Helper()
	_, err := s.S3(creds).ListBuckets(t.Context(), nil)
	servertest.WantCode(t, err, code)
	return err
}

func TestNoPlaintextSecretOfAnOutsideSourceIsKept(t *testing.T) {
	s := servertest.Start(t, managedKeys+standIns(t))
	session, err := signInByHook(s, hookToken)
	succeed(t, err)
	succeed(t, s.CallAdmin(session, http.MethodPost, "/keys", nil, nil)) // which stores the claims
	if _, err := signInByHook(s, hookToken+" that is wrong"); err == nil {
		t.Error("the hook's refusal was ignored")
	}
	_ = wantList(t, s, ec2, "")
	_ = wantList(t, s, aws.Credentials{AccessKeyID: ec2.AccessKeyID, SecretAccessKey: "wrong"}, "InvalidAccessKeyId")
	_ = wantList(t, s, aws.Credentials{AccessKeyID: "down", SecretAccessKey: ec2.SecretAccessKey}, "ServiceUnavailable")
	s.WantNoSecrets("alice", map[string]string{
		"hook token": hookToken, "hook password": hookPassword, "hook session": session.SecretAccessKey,
		"Keystone token": keystoneToken, "Keystone password": keystonePassword, "EC2 credential": ec2.SecretAccessKey,
	})
}

func TestKeystonesFailuresNameTheProvider(t *testing.T) {
	s := servertest.Start(t, standIns(t))
	for key, want := range map[string]string{"unknown": "keystone", "down": "keystone", s.Admin.AccessKeyID: ""} {
		creds := aws.Credentials{AccessKeyID: key, SecretAccessKey: "wrong"}
		_, onS3 := s.S3(creds).ListBuckets(t.Context(), nil)
		_, onSTS := s.STS(creds).GetCallerIdentity(t.Context(), nil)
		for _, err := range []error{onS3, onSTS} {
			if got := s.Events(servertest.RequestID(err))[0].Origin.Provider; got != want {
				t.Errorf("%v: the event names the provider %q, want %q", err, got, want)
			}
		}
	}
}

func TestKeystoneSessionsEndWithTheirAcceptedRole(t *testing.T) {
	settings := standIns(t)
	s := servertest.Start(t, settings)
	session := s.Assume(ec2, "", "")
	s.Restart(strings.Replace(settings, "accepted_roles: [member]", "accepted_roles: [member, admin]", 1))
	_ = wantList(t, s, session, "")
	s.Restart(strings.Replace(settings, "accepted_roles: [member]", "accepted_roles: [admin]", 1))
	if err := wantList(t, s, session, "AccessDenied"); err != nil && !strings.Contains(s.Events(servertest.RequestID(err))[0].Reason, "accepted_roles") {
		t.Error("the reason does not name the setting")
	}
}

func TestAnOperatorsKeyHasItsProvidersConditionKeys(t *testing.T) {
	s := servertest.Start(t, managedKeys+standIns(t))
	w := &wallet{t: t, s: s, live: map[string]aws.Credentials{}, secrets: map[string]string{}}
	const allow = `{"Effect":"Allow","Action":"*","Resource":"*"},`
	for condition, code := range map[string]string{
		`"StringEquals":{"webhook:sub":"alice"}`:                "",
		`"StringEquals":{"webhook:sub":"bob"}`:                  "AccessDenied",
		`"ForAnyValue:StringEquals":{"webhook:groups":"staff"}`: "",
		`"ForAnyValue:StringEquals":{"webhook:groups":"temps"}`: "AccessDenied",
		`"StringEquals":{"webhook:team":"not stated"}`:          "AccessDenied",
		`"StringEquals":{"ldap:username":"another source's"}`:   "",
	} {
		key := w.obtainKey("key", "/keys", wire.KeySpec{
			Subject: "webhook:bob", Groups: []string{"temps"},
			Policy: servertest.Policy(allow + `{"Effect":"Deny","Action":"*","Resource":"*","Condition":{` + condition + `}}`),
		})
		if _, err := s.S3(key).ListBuckets(t.Context(), nil); servertest.Code(err) != code {
			t.Errorf("with a Deny when %s: got %v, want %q", condition, err, code)
		}
	}
	role := s.AddRole("u1", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"Federated":"arn:aws:iam:::keystone-provider/keystone"},
		"Condition":{"StringEquals":{"keystone:user_id":"u1"}}}`, "")
	s.Assume(w.obtainKey("key", "/keys", wire.KeySpec{Subject: "keystone:u1"}), role, "")
}
