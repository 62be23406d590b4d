package sts_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"

	certs "github.com/keylease/keylease/internal/auth/idp/certificate/certificatetest"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/server/servertest"
)

const customToken = "s3cr3t +/&=token"

// wantRights checks what a session from minio-go may do: list buckets, and make one.
func wantRights(t *testing.T, s *servertest.Server, value miniocreds.Value, listCode, createCode string) {
	t.Helper()
	client := s.S3(aws.Credentials{AccessKeyID: value.AccessKeyID, SecretAccessKey: value.SecretAccessKey, SessionToken: value.SessionToken})
	_, err := client.ListBuckets(t.Context(), &s3.ListBucketsInput{})
	servertest.WantCode(t, err, listCode)
	_, err = client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new(strings.ToLower(value.AccessKeyID))})
	servertest.WantCode(t, err, createCode)
}

// startHook runs a server whose hook passes the part of a token after customToken to answer.
func startHook(t *testing.T, more string, answer func(w http.ResponseWriter, r *http.Request, rest string)) *servertest.Server {
	hook := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rest, ok := strings.CutPrefix(r.URL.Query().Get("token"), customToken)
		if !ok || r.Method != http.MethodPost || r.Header.Get("Authorization") != "Bearer hook-password" || r.URL.Query().Get("tenant") != "a" {
			t.Errorf("the hook got %s %s", r.Method, r.URL)
		}
		answer(w, r, rest)
	}))
	t.Cleanup(hook.Close)
	return servertest.Start(t, fmt.Sprintf("limits: {sts_per_second: 0}\nwebhook: {url: '%s/auth?tenant=a', auth_token: Bearer hook-password, ca_file: %q, %s}",
		hook.URL, certs.WritePEM(t, "CERTIFICATE", hook.Certificate().Raw), more))
}

func echoAnswer(w http.ResponseWriter, _ *http.Request, rest string) { fmt.Fprint(w, rest) }

func signInByHook(s *servertest.Server, rest, role string) (miniocreds.Value, error) {
	return (&miniocreds.CustomTokenIdentity{Client: s.HTTP, STSEndpoint: s.URLs().S3, Token: customToken + rest, RoleArn: role}).Retrieve()
}

func TestCustomTokenGivesGrantsOrARole(t *testing.T) {
	s := startHook(t, "timeout: 1m, policies: [s3-read-only], grants: {ops: [s3-admin]}", echoAnswer)
	role := s.AddRole("idmp-data", `{"Effect":"Allow","Action":"sts:AssumeRoleWithCustomToken",
		"Principal":{"Federated":"arn:aws:iam::000000000000:webhook-provider/webhook"},
		"Condition":{"StringEquals":{"webhook:team":"data","webhook:sub":"admin","webhook:level":"3"}}},
		{"Effect":"Deny","Action":"sts:*","Principal":"*","Condition":{"StringEquals":{"webhook:flag":"bad"}}}`,
		`{"Effect":"Allow","Action":"s3:CreateBucket","Resource":"*"}`)
	const placeholder, data = "arn:minio:iam:::role/idmp-hook", `"claims":{"team":"data","level":3,"sub":"other"`
	signIn := func(fields, role string) (miniocreds.Value, error) {
		return signInByHook(s, `{"user":"admin","maxValiditySeconds":1000,`+fields+`}`, role)
	}
	for _, c := range []struct{ fields, role, list, create string }{
		{`"claims":null`, placeholder, "", "AccessDenied"}, // and so not our own admin
		{`"groups":["ops"]`, "", "", ""},
		{`"claims":{"groups":"ops"}`, placeholder, "", ""},
		{data + `}`, role, "AccessDenied", ""},
		{data + `}`, "arn:minio:iam:::role/idmp-data", "AccessDenied", ""},
	} {
		value, err := signIn(c.fields, c.role)
		if err != nil {
			t.Fatalf("%+v: %v", c, err)
		}
		wantRights(t, s, value, c.list, c.create)
		if left := time.Until(value.Expiration); left > 1000*time.Second {
			t.Errorf("the session lasts %s, more than the hook allows", left)
		}
	}
	for _, c := range [][2]string{{`"claims":{"team":"web"}`, role}, {data + `,"flag":{}}`, role}, {data + `}`, "arn:aws:iam:::role/missing"}} {
		if _, err := signIn(c[0], c[1]); err == nil || err.Error() != "403 Forbidden" {
			t.Errorf("%s: got %v", c, err)
		}
	}
}

func TestCustomTokenFailsClosedAndStaysSecret(t *testing.T) {
	const good = `{"user":"alice","maxValiditySeconds":900}`
	s := startHook(t, "timeout: 1m, policies: [s3-read-only]", func(w http.ResponseWriter, r *http.Request, rest string) {
		switch rest {
		case "deny":
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprintf(w, `{"reason":"no such token as %s in %s"}`, r.URL.Query().Get("token"), r.URL)
		case "error":
			http.Error(w, good, http.StatusInternalServerError)
		case "redirect":
			http.Redirect(w, r, r.URL.String(), http.StatusTemporaryRedirect)
		case "large":
			fmt.Fprint(w, good, strings.Repeat(" ", 64<<10))
		case "echo":
			connection, _, _ := http.NewResponseController(w).Hijack()
			fmt.Fprintln(connection, r.URL)
			connection.Close()
		default:
			fmt.Fprint(w, rest)
		}
	})
	want := func(rest, status, cause string) {
		t.Helper()
		if _, err := signInByHook(s, rest, ""); err == nil || !strings.HasPrefix(err.Error(), status) || !strings.Contains(s.LogText(), cause) {
			t.Errorf("%.40s: got %v, want %s because of %q", rest, err, status, cause)
		}
	}
	for rest, cause := range map[string]string{
		"error": "HTTP 500", "redirect": "not followed", "large": "too large", "echo": "malformed HTTP", "<html>": "not JSON",
		`{"maxValiditySeconds":900}`: "one line", `{"user":"a"}`: "above 0",
		`{"user":"a","maxValiditySeconds":900,"claims":{"groups":{}}}`: "list of names",
	} {
		want(rest, "503", cause)
	}
	want(strings.Repeat("x", 16<<10), "400", "Token must have")
	for range throttle.PerAddress {
		want("deny", "403", "no such token")
	}
	want("deny", "400", "wrong guesses")
	trail, err := os.ReadFile(s.Config.Audit.File)
	if written := s.LogText() + string(trail); err != nil || strings.Contains(written, "s3cr3t") || strings.Contains(written, "hook-password") {
		t.Errorf("a secret was written down, or: %v", err)
	}
}

func TestCustomTokenGivesUpOnASilentHook(t *testing.T) {
	s := startHook(t, "timeout: 100ms", func(_ http.ResponseWriter, r *http.Request, _ string) { <-r.Context().Done() })
	if _, err := signInByHook(s, "", ""); err == nil || !strings.HasPrefix(err.Error(), "503") || strings.Contains(s.LogText(), "s3cr3t") {
		t.Errorf("got %v", err)
	}
	s.Restart("")
	if _, err := signInByHook(s, "", ""); err == nil || !strings.Contains(s.LogText(), "the setting webhook") {
		t.Errorf("with no hook: got %v", err)
	}
}

func TestALargeIdentityGetsAdviceThatFitsItsSource(t *testing.T) {
	s := startHook(t, "timeout: 1m, policies: [s3-read-only]", echoAnswer)
	groups := make([]string, 300)
	for i := range groups {
		groups[i] = rand.Text()
	}
	_, err := signInByHook(s, `{"user":"a","maxValiditySeconds":900,"groups":["`+strings.Join(groups, `","`)+`"]}`, "")
	if log := s.LogText(); err == nil || !strings.Contains(log, "send fewer groups") || strings.Contains(log, "group_filter") {
		t.Errorf("got %v", err)
	}
}
