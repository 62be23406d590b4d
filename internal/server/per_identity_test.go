package server_test

import (
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

// beginUpload returns an upload that waits for its one byte, and the server's first answer to it.
func beginUpload(t *testing.T, s *servertest.Server, caller aws.Credentials) (net.Conn, string) {
	t.Helper()
	put, err := s3.NewPresignClient(s.S3(caller)).PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String(testBucket), Key: aws.String("held")})
	must(t, err)
	text := head("PUT "+strings.TrimPrefix(put.URL, s.URLs().S3), "Expect: 100-continue\r\n", 1)
	conn := begin(t, s.URLs().S3, strings.Replace(text, "localhost", strings.TrimPrefix(s.URLs().S3, "http://"), 1))
	return conn, answerOn(t, conn)
}

func holdUpload(t *testing.T, s *servertest.Server, caller aws.Credentials) net.Conn {
	t.Helper()
	conn, answer := beginUpload(t, s, caller)
	if answer != "100 " {
		t.Fatal(answer)
	}
	return conn
}

func TestEveryCredentialOfAnIdentityCountsTogether(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "limits: {per_identity: {concurrent: 1}}")
	createBucket(t, s)
	alice, bob := s.AddUser("alice", allowS3+`,{"Effect":"Allow","Action":"sts:*","Resource":"*"}`), s.Admin
	role := s.AddRole("writer", trustAll, allowS3)
	held := holdUpload(t, s, alice)

	for _, credential := range []aws.Credentials{alice, s.Assume(alice, "", ""), s.Assume(alice, role, "")} {
		servertest.WantCode(t, putText(t, s, credential, "refused", "text"), "SlowDown")
	}
	_, err := getText(t, s, s.Assume(bob, role, ""), "refused")
	servertest.WantCode(t, err, "NoSuchKey")
	wantSamples(t, s, "keylease_identity_refusals_total 3", `keylease_s3_failures_total{operation="PutObject",reason="throttled"} 3`)
	if strings.Contains(s.LogText(), "SlowDown") {
		t.Error("a flood of refusals would fill the log")
	}

	must(t, s.ReloadWith("limits: {per_identity: {concurrent: 2}}"))
	holdUpload(t, s, alice)
	servertest.WantCode(t, putText(t, s, alice, "k", "text"), "SlowDown")
	must(t, held.Close())
	eventually(t, "a place", func() bool { return putText(t, s, alice, "k", "text") == nil })
}

func TestSessionsOfOneSubjectCountTogether(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := servertest.Start(t, "limits: {per_identity: {concurrent: 1}}\n"+issuer.Settings("grants: {staff: [s3-full-access]}"))
	createBucket(t, s)
	signIn := func(subject string) aws.Credentials {
		session, err := signInWith(t, s, issuer.Token(oidctest.Claims{"sub": subject, "groups": []string{"staff"}}))
		must(t, err)
		return session
	}
	holdUpload(t, s, signIn("ann"))
	servertest.WantCode(t, putText(t, s, signIn("ann"), "k", "text"), "SlowDown")
	must(t, putText(t, s, signIn("ben"), "k", "text"))
}

func TestACallerOverItsRateIsRefusedAndCanStillRevoke(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "limits: {per_identity: {requests_per_second: 1}}")
	createBucket(t, s)
	session := s.Assume(s.Admin, "", "")
	eventually(t, "a refusal", func() bool { return servertest.Code(putText(t, s, session, "k", "text")) == "SlowDown" })
	must(t, putText(t, s, s.AddUser("quiet", allowS3), "k", "text"))
	must(t, s.CallAdmin(s.Admin, http.MethodPost, "/revocations", map[string]string{"access_key_id": session.AccessKeyID}, nil))
	servertest.WantCode(t, putText(t, s, session, "k", "text"), "AccessDenied")
	eventually(t, "a refusal of strangers", func() bool { return servertest.Code(putText(t, s, aws.Credentials{}, "k", "")) == "SlowDown" })
}

func TestBytesArePacedInBothDirections(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "limits: {per_identity: {bytes_per_second: 1MiB}}")
	createBucket(t, s)
	// Either transfer alone fits in the burst. Only a lower bound is held, which no slow machine can break.
	text, began := objectText(900<<10), time.Now()
	must(t, putText(t, s, s.Admin, "k", text))
	got, err := getText(t, s, s.Admin, "k")
	if must(t, err); got != text || time.Since(began) < 700*time.Millisecond {
		t.Errorf("moved %d bytes up and down in %s", len(got), time.Since(began))
	}
}
