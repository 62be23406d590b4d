package remote

import (
	"crypto/md5"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"testing"
)

// Neither store names a checksum in any answer. One takes the framing off, and the other keeps it as data.
func TestASilentStoreIsTriedOnceWithAScratchUpload(t *testing.T) {
	for unframes, want := range map[bool]string{true: "x-amz-checksum-crc32", false: ""} {
		var scratch []string
		s := open(t, Config{Endpoint: serve(t, func(w http.ResponseWriter, r *http.Request) {
			read := verified
			if !unframes {
				read = func(r *http.Request) ([]byte, error) { return io.ReadAll(r.Body) }
			}
			w.Header().Set("ETag", fmt.Sprintf(`"%x"`, md5.Sum(must(read(r)))))
			if r.URL.Query().Get("uploadId") == "real" {
				fmt.Fprint(w, r.Header.Get("X-Amz-Trailer"))
				return
			}
			scratch = append(scratch, r.Method+" "+r.URL.Path+" "+r.URL.Query().Get("uploadId"))
			fmt.Fprint(w, "<Result><UploadId>scratch</UploadId></Result>")
		})})
		for range 2 {
			part := putWithTrailer(noise(3 * chunkSize))
			part.Operation, part.Query = "UploadPart", url.Values{"uploadId": {"real"}}
			if _, got := do(t, s, part); got != want {
				t.Errorf("unframes %v: the part's trailer is %q", unframes, got)
			}
		}
		if !slices.Equal(scratch, []string{"POST /b/k ", "PUT /b/k scratch", "DELETE /b/k scratch"}) {
			t.Errorf("unframes %v: the trial was %q", unframes, scratch)
		}
	}
}
