package s3_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/server/servertest"
)

// BenchmarkGet sets a 1 KiB read through the gateway, with a scoped session, beside the built-in store alone.
func BenchmarkGet(b *testing.B) {
	server, store := servertest.Start(b, ""), openStore(b)
	call := func(req *backend.Request, to io.Writer) {
		req.Bucket, req.Key = bucket, "k"
		resp, err := store.Do(b.Context(), req)
		check(b, err)
		_, err = io.Copy(to, resp.Body)
		check(b, err)
		check(b, resp.Body.Close())
	}
	call(&backend.Request{Operation: "PutObject", Method: http.MethodPut, Body: bytes.NewReader(pattern(1024)), ContentLength: 1024}, io.Discard)
	r := httptest.NewRequest(http.MethodGet, "/data/k", nil)
	r.Header.Set("X-Amz-Content-Sha256", sigv4.EmptySHA256)
	server.Sign(r, server.Assume(server.Admin, "", allow("GetObject", "data/*")), "s3", nil)
	handler := newHandler(b, server, store, 0)

	for name, serve := range map[string]func(http.ResponseWriter){
		"store":   func(w http.ResponseWriter) { call(&backend.Request{Operation: "GetObject", Method: http.MethodGet}, w) },
		"gateway": func(w http.ResponseWriter) { handler.ServeHTTP(w, r) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				w := httptest.NewRecorder()
				if serve(w); w.Body.Len() != 1024 {
					b.Fatal(w.Body)
				}
			}
		})
	}
}
