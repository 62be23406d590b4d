package sigv4

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/textproto"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

type suiteVector struct {
	CanonicalRequest string `json:"canonical_request"`
	StringToSign     string `json:"string_to_sign"`
	SignedRequest    string `json:"signed_request"`
}

// suiteRequest reads a request whose target may hold spaces, which net/http would refuse.
func suiteRequest(t *testing.T, text string) (*http.Request, []byte) {
	reader := textproto.NewReader(bufio.NewReader(strings.NewReader(text)))
	line, _ := reader.ReadLine()
	method, target, _ := strings.Cut(strings.TrimSuffix(line, " HTTP/1.1"), " ")
	header, headerErr := reader.ReadMIMEHeader()
	u, urlErr := url.ParseRequestURI(target)
	body, bodyErr := io.ReadAll(reader.R)
	if err := errors.Join(headerErr, urlErr, bodyErr); err != nil {
		t.Fatal(err)
	}
	r := &http.Request{Method: method, URL: u, Header: http.Header(header), Host: header.Get("Host")}
	header.Del("Host")
	return r, body
}

func TestAWSSuite(t *testing.T) {
	var suite struct {
		Cases []struct {
			Name    string
			Context struct {
				Credentials struct {
					Secret secret.String `json:"secret_access_key"`
					Token  string
				}
				Normalize bool
				OmitToken bool `json:"omit_session_token"`
				Timestamp time.Time
			}
			Header, Query suiteVector
		}
	}
	if err := json.Unmarshal(conformance.Read(t, "sigv4/suite.json"), &suite); err != nil || len(suite.Cases) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	for _, c := range suite.Cases {
		for place, vector := range map[string]suiteVector{"header": c.Header, "query": c.Query} {
			t.Run(c.Name+"/"+place, func(t *testing.T) {
				r, body := suiteRequest(t, vector.SignedRequest)
				s, err := Parse(r, Options{Service: "service", Now: c.Context.Timestamp, Body: body})
				if err != nil {
					t.Fatal(err)
				}
				s.s3 = !c.Context.Normalize // the suite has S3's path rule under another service's name
				sp := standard
				if c.Context.OmitToken {
					sp = alternate
				}
				if got := string(s.appendCanonicalRequest(nil, sp)); got != vector.CanonicalRequest {
					t.Errorf("canonical request:\n%s\nwant:\n%s", got, vector.CanonicalRequest)
				}
				if got := string(s.stringToSign(nil, sp)); got != vector.StringToSign {
					t.Errorf("string to sign:\n%s\nwant:\n%s", got, vector.StringToSign)
				}
				if s.SessionToken.Reveal() != c.Context.Credentials.Token {
					t.Error("wrong session token")
				}
				if err := s.Verify(NewKey(c.Context.Credentials.Secret)); err != nil {
					t.Error(err)
				}
				if s.Verify(NewKey(secret.New("other"))) == nil {
					t.Error("another key verified")
				}
			})
		}
	}
}
