package sigv4

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/keylease/keylease/internal/base/apierr"
)

func FuzzAuthorization(f *testing.F) {
	signed := sdkSigned(f, newRequest("GET", "/b/k", nil))
	genuine := must(Parse(signed, s3Options))
	f.Add(signed.Header.Get("Authorization"), "")
	f.Add("AWS id:c2ln", "acl")
	f.Add("", sdkPresigned(f, "/b/other?X-Amz-Expires=9").URL.RawQuery)
	f.Add("", "AWSAccessKeyId=a&Expires=1772366500&Signature=b")
	f.Fuzz(func(t *testing.T, authorization, query string) {
		r := signed.Clone(t.Context())
		r.URL.RawQuery = query
		if r.Header.Set("Authorization", authorization); authorization == "" {
			r.Header.Del("Authorization")
		}
		ScopeService(r)
		s, err := Parse(r, s3Options)
		if err != nil && apierr.From(err).Status >= 500 {
			t.Fatalf("not a refusal: %v", err)
		}
		if s != nil && s.Verify(testKey) == nil && s.StringToSign() != genuine.StringToSign() {
			t.Fatal("verified what was never signed")
		}
	})
}

func FuzzChunks(f *testing.F) {
	const payload = "123456789"
	signed, wire := minioChunked([]byte(payload), http.Header{"x-amz-checksum-crc32": {"y/Q5Jg=="}})
	s := must(authenticate(signed, s3Options))
	unsigned := signed.Clone(f.Context())
	unsigned.Header.Set(contentSHA256Header, UnsignedTrailer)
	f.Add(wire)
	f.Add([]byte("4\r\n1234\r\n5\r\n56789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n"))
	f.Fuzz(func(t *testing.T, wire []byte) {
		for r, s := range map[*http.Request]*Signature{signed: s, unsigned: nil} {
			got, err := readBody(r, s, bytes.NewReader(wire), everyCheck)
			if (err == nil) != (len(got) == len(payload)) || err != nil && apierr.From(err).Status >= 500 {
				t.Fatalf("yielded %q with %v", got, err)
			}
			if err == nil && s != nil && string(got) != payload {
				t.Fatalf("verified %q", got)
			}
		}
	})
}
