package guard_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/backend/guard"
	"github.com/keylease/keylease/internal/backend/remote"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
)

// BenchmarkOrdinaryPut compares a PUT to a store that does nothing, with and without the guards.
func BenchmarkOrdinaryPut(b *testing.B) {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	defer server.Close()
	bare, err := remote.New(remote.Config{Endpoint: server.URL, AccessKeyID: "id", SecretAccessKey: secret.New("secret")})
	if err != nil {
		b.Fatal(err)
	}
	defer bare.Close()
	for name, store := range map[string]backend.Backend{"bare": bare, "guarded": guard.New(backend.Route{Name: "test", Backend: bare}, nil, servertest.Start(b, "").Directory())} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				resp, err := store.Do(b.Context(), &backend.Request{
					Operation: "PutObject", Method: http.MethodPut, Bucket: "b", Key: "k", Body: strings.NewReader("data"), ContentLength: 4,
				})
				if err != nil || resp.Body.Close() != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
