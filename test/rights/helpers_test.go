// Package rights_test holds the server to two rules: no right grows, and no Deny is shed.
package rights_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

const (
	account   = "arn:aws:iam::000000000000:"
	denied    = "AccessDenied"
	allowAll  = `{"Effect":"Allow","Action":"*","Resource":"*"}`
	powerUser = `{"Effect":"Allow","NotAction":"iam:*","Resource":"*"}`
)

func allow(action, resource string) string {
	return `{"Effect":"Allow","Action":"` + action + `","Resource":"` + resource + `"}`
}

func deny(action, resource string) string {
	return `{"Effect":"Deny","Action":"` + action + `","Resource":"` + resource + `"}`
}

func when(statement, condition string) string {
	return strings.TrimSuffix(statement, "}") + `,"Condition":{` + condition + `}}`
}

func all(statements ...string) string { return strings.Join(statements, ",") }

// site is a server with managed keys, and the object data/k.
type site struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T) *site {
	t.Helper()
	s := &site{servertest.Start(t, "managed_keys: {enabled: true, allow_import: true}"), t}
	_, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")})
	s.want(err, "")
	_, err = s.S3(s.Admin).PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("data"), Key: aws.String("k"), Body: strings.NewReader("v")})
	s.want(err, "")
	return s
}

func (s *site) want(err error, code string) {
	s.t.Helper()
	servertest.WantCode(s.t, err, code)
}

func (s *site) read(caller aws.Credentials) error {
	out, err := s.S3(caller).GetObject(s.t.Context(), &s3.GetObjectInput{Bucket: aws.String("data"), Key: aws.String("k")})
	if err != nil {
		return err
	}
	return out.Body.Close()
}

func (s *site) apply(caller aws.Credentials, file string) error {
	return s.CallAdmin(caller, http.MethodPost, "/access", wire.ApplyRequest{AccessFile: wire.AccessFile{Text: file}}, nil)
}

func (s *site) mustApply(file string) {
	s.t.Helper()
	if err := s.apply(s.Admin, file); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) managedKey(caller aws.Credentials, spec wire.KeySpec) (aws.Credentials, error) {
	var made wire.KeyWithHandle
	if err := s.CallAdmin(caller, http.MethodPost, "/keys", spec, &made); err != nil {
		return aws.Credentials{}, err
	}
	var key wire.KeyWithSecret
	err := s.CallAdmin(caller, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: made.Handle}, &key)
	return aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}, err
}

func (s *site) revoke(caller aws.Credentials, what wire.RevokeRequest) error {
	return s.CallAdmin(caller, http.MethodPost, "/revocations", what, nil)
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}
