//go:build interop

package harness

import (
	"errors"
	"net/http"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go"

	"github.com/keylease/keylease/internal/testkit/sdktest"
)

// Region is the region that clients sign for.
const Region = "us-east-1"

// Config returns SDK settings for the S3 listener, with no retries to hide a failure.
// Empty credentials make unsigned calls.
func (s *Server) Config(creds aws.Credentials) aws.Config { return sdkConfig(s.S3URL, creds, s.HTTP) }

// S3 returns a path-style client.
func (s *Server) S3(creds aws.Credentials) *s3.Client {
	return s3.NewFromConfig(s.Config(creds), pathStyle)
}

// STS returns a client of the STS listener.
func (s *Server) STS(creds aws.Credentials) *sts.Client {
	return sts.NewFromConfig(sdkConfig(s.STSURL, creds, s.HTTP))
}

// IAM returns an IAM client.
func (s *Server) IAM(creds aws.Credentials) *iam.Client { return iam.NewFromConfig(s.Config(creds)) }

// ClientEnv returns the variables that point a program at the server, as admin.env does.
func (s *Server) ClientEnv(creds aws.Credentials) []string {
	env := []string{"AWS_REGION=" + Region, "AWS_DEFAULT_REGION=" + Region,
		"AWS_ENDPOINT_URL=" + s.S3URL, "KEYLEASE_ADMIN_URL=" + s.AdminURL}
	if creds.HasKeys() {
		env = append(env, "AWS_ACCESS_KEY_ID="+creds.AccessKeyID, "AWS_SECRET_ACCESS_KEY="+creds.SecretAccessKey)
	}
	if creds.SessionToken != "" {
		env = append(env, "AWS_SESSION_TOKEN="+creds.SessionToken)
	}
	if s.CAFile != "" {
		env = append(env, "AWS_CA_BUNDLE="+s.CAFile, "SSL_CERT_FILE="+s.CAFile, "NODE_EXTRA_CA_CERTS="+s.CAFile)
	}
	return env
}

// CLI returns the keylease command as a client of the server.
func (s *Server) CLI(t testing.TB, creds aws.Credentials) Tool {
	t.Helper()
	return NewTool(t, Binary(t), s.ClientEnv(creds)...)
}

// AWS returns Debian's AWS CLI as a client of the server.
func (s *Server) AWS(t testing.TB, creds aws.Credentials) Tool {
	t.Helper()
	Need(t, "awscli")
	cli := NewTool(t, "/usr/bin/aws", s.ClientEnv(creds)...).With("AWS_PAGER=", "AWS_MAX_ATTEMPTS=1")
	cli.Args = []string{"--endpoint-url", s.S3URL} // this release predates AWS_ENDPOINT_URL
	return cli
}

// Python returns Debian's Python, with boto3, and the server in its environment.
func (s *Server) Python(t testing.TB, creds aws.Credentials) Tool {
	t.Helper()
	Need(t, "python3-boto3")
	return NewTool(t, "/usr/bin/python3", s.ClientEnv(creds)...).With("AWS_MAX_ATTEMPTS=1")
}

// WantCode fails the test unless err is an SDK error with the given AWS code.
func WantCode(t testing.TB, err error, code string) {
	t.Helper()
	if refusal, ok := errors.AsType[smithy.APIError](err); !ok || refusal.ErrorCode() != code {
		t.Fatalf("got %v, want %s", err, code)
	}
}

func sdkConfig(endpoint string, creds aws.Credentials, client *http.Client) aws.Config {
	config := aws.Config{
		Region: Region, BaseEndpoint: &endpoint, HTTPClient: sdktest.Client{HTTP: client}, RetryMaxAttempts: 1,
		Credentials: aws.AnonymousCredentials{},
		// What config.LoadDefaultConfig chooses.
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
	}
	if creds.HasKeys() {
		config.Credentials = credentials.StaticCredentialsProvider{Value: creds}
	}
	return config
}

func pathStyle(options *s3.Options) { options.UsePathStyle = true }
