package remote

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
)

func TestOverlappedUploadsArriveWhole(t *testing.T) {
	const size = 12<<20 + 1
	payload, endpoint := noise(size), checksumStore(t, true)
	var uploads sync.WaitGroup
	for i := range int(min(maxOverlapped, 4)) + 2 {
		s := open(t, Config{Endpoint: endpoint, Checksums: []string{"none", "trailer"}[i%2]})
		uploads.Go(func() {
			req := putWithTrailer(payload)
			req.Hashed = true
			resp, err := s.Do(t.Context(), req)
			if err != nil {
				t.Error(err)
				return
			}
			defer resp.Body.Close()
			if got := string(must(io.ReadAll(resp.Body))); !strings.HasPrefix(got, fmt.Sprint(size)) {
				t.Errorf("the store got %s", got)
			}
		})
	}
	if uploads.Wait(); hashedUploads.Load() != 0 {
		t.Error("a place was not given back")
	}
}

func TestOverlappedUploadThatFailsNeverCompletes(t *testing.T) {
	const size = 3 << 20
	outcome, refused := make(chan error, 1), errors.New("refused")
	s := open(t, Config{Endpoint: serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, err := io.Copy(io.Discard, r.Body)
		outcome <- err
	})})
	req := put(nil)
	req.Body, req.ContentLength, req.Hashed = io.MultiReader(bytes.NewReader(noise(size-1)), iotest.ErrReader(refused)), size, true
	if _, err := s.Do(t.Context(), req); !errors.Is(err, refused) {
		t.Error(err)
	}
	if <-outcome == nil {
		t.Error("the store got a whole body")
	}
}
