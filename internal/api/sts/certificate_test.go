package sts_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"

	certs "github.com/keylease/keylease/internal/auth/idp/certificate/certificatetest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func startWithCA(t *testing.T, more string) (*servertest.Server, *tls.Certificate) {
	ca := certs.Issue(t, nil, certs.AsCA("root"))
	own := certs.Issue(t, nil, func(c *x509.Certificate) { c.ExtKeyUsage, c.IPAddresses = nil, []net.IP{net.IPv4(127, 0, 0, 1)} })
	key, _ := x509.MarshalPKCS8PrivateKey(own.PrivateKey)
	s := servertest.Start(t, fmt.Sprintf(`tls: {cert_file: %q, key_file: %q}
certificates: {ca_file: %q, grants: {backup-job: [s3-read-only], "spiffe://example.org/etl/*": [s3-admin]}, %s}`,
		certs.WritePEM(t, "CERTIFICATE", own.Leaf.Raw), certs.WritePEM(t, "PRIVATE KEY", key), certs.WritePEM(t, "CERTIFICATE", ca.Leaf.Raw), more))
	roots := x509.NewCertPool()
	roots.AddCert(own.Leaf)
	s.HTTP.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	return s, ca
}

func signInByCertificate(s *servertest.Server, endpoint string, certificate *tls.Certificate) (miniocreds.Value, error) {
	return (&miniocreds.STSCertificateIdentity{Client: s.HTTP, STSEndpoint: endpoint, Certificate: *certificate}).Retrieve()
}

// presenting returns a client that sends the certificate whatever the server asks for, and keeps its connection.
func presenting(s *servertest.Server, certificate *tls.Certificate) *http.Client {
	settings := s.HTTP.Transport.(*http.Transport).TLSClientConfig.Clone()
	settings.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate, nil }
	return &http.Client{Transport: &http.Transport{TLSClientConfig: settings}}
}

func postCertificateCall(t *testing.T, s *servertest.Server, client *http.Client, more string) string {
	t.Helper()
	answer, err := client.Post(s.URLs().STS+"?Action=AssumeRoleWithCertificate"+more, "", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	body, _ := io.ReadAll(answer.Body)
	return string(body)
}

func TestCertificateSignsIn(t *testing.T) {
	s, ca := startWithCA(t, "")
	intermediate := certs.Issue(t, ca, certs.AsCA("intermediate"), certs.EndingIn(20*time.Minute))
	brief := certs.Issue(t, ca, certs.EndingIn(10*time.Minute))
	svid := certs.Issue(t, intermediate, certs.Named("backup-job", "spiffe://example.org/etl/load"))
	for _, c := range []struct {
		endpoint          string
		certificate, ends *tls.Certificate
		create            string
	}{{s.URLs().STS, brief, brief, "AccessDenied"}, {s.URLs().S3, svid, intermediate, ""}} {
		value, err := signInByCertificate(s, c.endpoint, c.certificate)
		if err != nil {
			t.Fatal(err)
		}
		wantRights(t, s, value, "", c.create)
		if !value.Expiration.Equal(c.ends.Leaf.NotAfter) {
			t.Errorf("the session ends at %s, want %s", value.Expiration, c.ends.Leaf.NotAfter)
		}
	}

	role := "&RoleArn=" + s.AddRole("etl", `{"Effect":"Allow","Action":"sts:AssumeRoleWithCertificate",
		"Principal":{"Federated":"arn:aws:iam::000000000000:certificate-provider/certificates"},
		"Condition":{"StringLike":{"x509:uri":"spiffe://example.org/etl/*"}}}`, "")
	kept := presenting(s, svid)
	if body := postCertificateCall(t, s, kept, role); !strings.Contains(body, "assumed-role/etl/") {
		t.Errorf("a trusted certificate got %s", body)
	}
	if body := postCertificateCall(t, s, presenting(s, brief), role); !strings.Contains(body, "AccessDenied") {
		t.Errorf("an untrusted certificate got %s", body)
	}
	s.Clock.Advance(21 * time.Minute)
	if body := postCertificateCall(t, s, kept, role); !strings.Contains(body, "AccessDenied") {
		t.Errorf("a connection that outlasted its chain got %s", body)
	}
}

func TestChainedSessionEndsWithTheCertificate(t *testing.T) {
	s, ca := startWithCA(t, "")
	brief := certs.Issue(t, ca, certs.EndingIn(10*time.Minute))
	value, err := signInByCertificate(s, s.URLs().STS, brief)
	if err != nil {
		t.Fatal(err)
	}
	parent := aws.Credentials{AccessKeyID: value.AccessKeyID, SecretAccessKey: value.SecretAccessKey, SessionToken: value.SessionToken}
	child := s.Assume(parent, s.AddRole("any", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*"}`, ""), "")
	if !child.Expires.Equal(brief.Leaf.NotAfter) {
		t.Errorf("the session ends at %s, want %s", child.Expires, brief.Leaf.NotAfter)
	}
}

func TestCertificateRefusals(t *testing.T) {
	s, ca := startWithCA(t, "")
	stranger := certs.Issue(t, certs.Issue(t, nil, certs.AsCA("root")))
	long := certs.Issue(t, ca)
	for range 8 {
		long.Certificate = append(long.Certificate, ca.Leaf.Raw)
	}
	for cause, certificate := range map[string]*tls.Certificate{
		"sent no certificate": {}, "unknown authority": stranger, "more than 8": long,
		"has expired":            certs.Issue(t, ca, certs.EndingIn(-time.Minute)),
		"incompatible key usage": certs.Issue(t, ca, func(c *x509.Certificate) { c.ExtKeyUsage[0] = x509.ExtKeyUsageServerAuth }),
		"lacks the extended":     certs.Issue(t, ca, func(c *x509.Certificate) { c.ExtKeyUsage = nil }),
		"is a CA's":              certs.Issue(t, ca, certs.AsCA("backup-job")),
		"no common name":         certs.Issue(t, ca, certs.Named("")),
		"not one line":           certs.Issue(t, ca, certs.Named("a\nb")),
		"has a colon":            certs.Issue(t, ca, certs.Named("spiffe://example.org/etl/load")),
		"has no scheme":          certs.Issue(t, ca, certs.Named("", "backup-job")),
		"2 URI SANs":             certs.Issue(t, ca, certs.Named("", "spiffe://example.org/etl/a", "spiffe://example.org/b")),
	} {
		body := postCertificateCall(t, s, presenting(s, certificate), "")
		if !strings.Contains(body, "no client certificate that this server accepts") || !strings.Contains(s.LogText(), cause) {
			t.Errorf("want a refusal because of %q, got %s", cause, body)
		}
	}
	if _, err := signInByCertificate(s, s.URLs().STS, certs.Issue(t, ca, certs.Named("", "spiffe://example.org/etl-other"))); err == nil {
		t.Error("a grant covered a subject beside its path")
	}

	_, err := s.S3(s.Admin).ListBuckets(t.Context(), &s3.ListBucketsInput{}, func(o *s3.Options) { o.HTTPClient = presenting(s, stranger) })
	servertest.WantCode(t, err, "")
}

func TestCertificateSubjectCanBeFixed(t *testing.T) {
	s, ca := startWithCA(t, "subject_from: common_name")
	value, err := signInByCertificate(s, s.URLs().STS, certs.Issue(t, ca, certs.Named("backup-job", "spiffe://example.org/etl/load")))
	if err != nil {
		t.Fatal(err)
	}
	wantRights(t, s, value, "", "AccessDenied")

	s, ca = startWithCA(t, "subject_from: uri_san")
	if _, err := signInByCertificate(s, s.URLs().STS, certs.Issue(t, ca)); err == nil || !strings.Contains(s.LogText(), "0 URI SANs") {
		t.Errorf("with only a common name: got %v", err)
	}
}
