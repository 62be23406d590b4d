package servertest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"
	"github.com/aws/smithy-go"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/testkit/sdktest"
)

// clockSigner signs by the server's clock, so that a test can move it.
type clockSigner struct{ now func() time.Time }

func (c clockSigner) SignHTTP(ctx context.Context, creds aws.Credentials, r *http.Request, payloadHash, service, region string, _ time.Time, options ...func(*v4.SignerOptions)) error {
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = service == "s3" })
	return signer.SignHTTP(ctx, creds, r, payloadHash, service, region, c.now(), options...)
}

// awsConfig reads nothing from the environment, and never retries.
func (s *Server) awsConfig(creds aws.Credentials) aws.Config {
	cfg := aws.Config{Region: "us-east-1", BaseEndpoint: aws.String(s.URLs().S3), HTTPClient: sdktest.Client{HTTP: s.HTTP}, RetryMaxAttempts: 1}
	if creds.HasKeys() {
		cfg.Credentials = credentials.StaticCredentialsProvider{Value: creds}
	}
	return cfg
}

// S3 returns a client with the given credentials; with none, it does not sign.
func (s *Server) S3(creds aws.Credentials) *s3.Client {
	return s3.NewFromConfig(s.awsConfig(creds), func(o *s3.Options) { o.UsePathStyle, o.HTTPSignerV4 = true, clockSigner{s.Clock.Now} })
}

// STS returns a client with the given credentials.
func (s *Server) STS(creds aws.Credentials) *sts.Client {
	return sts.NewFromConfig(s.awsConfig(creds), func(o *sts.Options) { o.HTTPSignerV4 = clockSigner{s.Clock.Now} })
}

// IAM returns a client with the given credentials.
func (s *Server) IAM(creds aws.Credentials) *iam.Client {
	return iam.NewFromConfig(s.awsConfig(creds), func(o *iam.Options) { o.HTTPSignerV4 = clockSigner{s.Clock.Now} })
}

// Sign signs a request with the given body for a service.
func (s *Server) Sign(r *http.Request, creds aws.Credentials, service string, body []byte) {
	s.t.Helper()
	digest := sha256.Sum256(body)
	s.must(clockSigner{s.Clock.Now}.SignHTTP(r.Context(), creds, r, hex.EncodeToString(digest[:]), service, "us-east-1", time.Time{}))
}

// CallAdmin calls a route of the admin API; path follows /api/v1. in and out may be nil.
// Code and RequestID read its error.
func (s *Server) CallAdmin(creds aws.Credentials, method, path string, in, out any) error {
	s.t.Helper()
	var body []byte
	if in != nil {
		var err error
		body, err = json.Marshal(in)
		s.must(err)
	}
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.URLs().Admin+admin.Prefix+path, bytes.NewReader(body))
	s.must(err)
	s.Sign(r, creds, "keylease", body)
	answer, err := s.HTTP.Do(r)
	s.must(err)
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		refusal := new(adminError)
		s.must(json.NewDecoder(answer.Body).Decode(&refusal.body))
		return refusal
	}
	if out != nil {
		s.must(json.NewDecoder(answer.Body).Decode(out))
	}
	return nil
}

type adminError struct{ body wire.Error }

func (e *adminError) Error() string { return e.body.Code + ": " + e.body.Message }

// Credentials returns a session in the form that clients take.
func Credentials(session *ststypes.Credentials) aws.Credentials {
	return aws.Credentials{
		AccessKeyID: *session.AccessKeyId, SecretAccessKey: *session.SecretAccessKey, SessionToken: *session.SessionToken,
		Expires: *session.Expiration,
	}
}

// Code returns the error code of a client's error, or "" for nil.
func Code(err error) string {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return refusal.ErrorCode()
	}
	if refusal, ok := errors.AsType[*adminError](err); ok {
		return refusal.body.Code
	}
	if err != nil {
		return fmt.Sprintf("(not a refusal: %v)", err)
	}
	return ""
}

// WantCode fails the test unless err has this code; "" wants no error.
func WantCode(t testing.TB, err error, code string) {
	t.Helper()
	if Code(err) != code {
		t.Errorf("got %v, want code %q", err, code)
	}
}

// RequestID returns the request id of a client's error.
func RequestID(err error) string {
	if refusal, ok := errors.AsType[*awshttp.ResponseError](err); ok {
		return refusal.ServiceRequestID()
	}
	if refusal, ok := errors.AsType[*adminError](err); ok {
		return refusal.body.RequestID
	}
	return ""
}
