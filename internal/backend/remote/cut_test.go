package remote

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"testing"
)

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// The store here reads to the end of the connection, whatever length it was told.
func TestACutUploadIsAFailureAndNeverAnEnd(t *testing.T) {
	outcomes := make(chan error)
	s := open(t, Config{Endpoint: serveRaw(t, func(_ int32, c net.Conn, next func() *http.Request) {
		next()
		_, _ = io.WriteString(c, "HTTP/1.1 100 Continue\r\n\r\n")
		_, err := io.Copy(io.Discard, c)
		outcomes <- err
	})})
	for name, hangsUp := range map[string]bool{"a body that does not verify": false, "a client that leaves": true} {
		ctx, hangUp := context.WithCancel(t.Context())
		req := put(noise(400000))
		req.Body = io.MultiReader(bytes.NewReader(noise(200000)), readerFunc(func(p []byte) (int, error) {
			if !hangsUp {
				return 0, errors.New("refused")
			}
			hangUp()
			if <-outcomes == nil {
				t.Errorf("%s: the store saw an orderly end", name)
			}
			return len(p), nil
		}))
		if _, err := s.Do(ctx, req); err == nil {
			t.Errorf("%s: no error", name)
		}
		if !hangsUp && <-outcomes == nil {
			t.Errorf("%s: the store saw an orderly end", name)
		}
		hangUp()
	}
}
