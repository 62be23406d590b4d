package sigv4

import (
	"bytes"
	"crypto/sha256"
	"io"
	"net/http"
	"testing"
)

func BenchmarkVerify(b *testing.B) {
	for name, r := range map[string]*http.Request{
		"header":    sdkSigned(b, newRequest("GET", "/b/some/key", nil)),
		"presigned": sdkPresigned(b, "/b/some/key?X-Amz-Expires=60"),
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(authenticate(r, s3Options))
			}
		})
	}
}

func BenchmarkSign(b *testing.B) {
	b.Run("ours", func(b *testing.B) {
		s, out := outgoing()
		buffer := make([]byte, 0, 1024)
		b.ReportAllocs()
		for b.Loop() {
			s.AppendAuthorization(buffer, out)
		}
	})
	b.Run("sdk", func(b *testing.B) {
		r := newRequest("GET", "/b/a%20b?z=%2B&acl", nil)
		b.ReportAllocs()
		for b.Loop() {
			must(0, sdkSigner.SignHTTP(b.Context(), testCreds, r, UnsignedPayload, "s3", "eu-1", testTime))
		}
	})
}

func BenchmarkSignedChunks(b *testing.B) {
	payload := make([]byte, 8<<20)
	r, wire := minioChunked(payload, nil)
	s := must(authenticate(r, s3Options))
	b.Run("ours", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			r.Body = io.NopCloser(bytes.NewReader(wire))
			must(io.Copy(io.Discard, must(NewBody(r, s, everyCheck))))
		}
	})
	b.Run("sha256 alone", func(b *testing.B) {
		for b.Loop() {
			sha256.Sum256(payload)
		}
	})
}
