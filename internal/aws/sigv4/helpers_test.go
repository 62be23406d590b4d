package sigv4

import (
	"bufio"
	"bytes"
	"net/http"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
)

const (
	testID     = "svc/host.example@REALM"
	testSecret = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"
	testToken  = "the+session/token="
)

var (
	testKey   = NewKey(secret.New(testSecret))
	testTime  = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	testCreds = aws.Credentials{AccessKeyID: testID, SecretAccessKey: testSecret, SessionToken: testToken}
	s3Options = Options{Service: "s3", Now: testTime, AllowV2: true}
	sdkSigner = v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRequest(method, target string, body []byte) *http.Request {
	return must(http.NewRequest(method, "http://s3.test"+target, bytes.NewReader(body)))
}

// received returns r as a server would see it.
func received(r *http.Request) *http.Request {
	var wire bytes.Buffer
	must(0, r.Write(&wire))
	return must(http.ReadRequest(bufio.NewReader(&wire)))
}

func sdkSigned(t testing.TB, r *http.Request) *http.Request {
	r.Header.Set(contentSHA256Header, UnsignedPayload)
	must(0, sdkSigner.SignHTTP(t.Context(), testCreds, r, UnsignedPayload, "s3", "eu-1", testTime))
	return received(r)
}

func sdkPresigned(t testing.TB, target string) *http.Request {
	signed, _, err := sdkSigner.PresignHTTP(t.Context(), testCreds, newRequest("GET", target, nil), UnsignedPayload, "s3", "", testTime)
	return received(must(http.NewRequest(http.MethodGet, must(signed, err), nil)))
}

func authenticate(r *http.Request, opts Options) (*Signature, error) {
	s, err := Parse(r, opts)
	if err != nil {
		return nil, err
	}
	return s, s.Verify(testKey)
}

// wantCode checks a refusal's code; "" means no error.
func wantCode(t testing.TB, err error, code string) {
	t.Helper()
	if code == "" && err != nil || code != "" && !apierr.HasCode(err, code) {
		t.Fatalf("got %v, want code %q", err, code)
	}
}
