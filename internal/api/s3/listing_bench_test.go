package s3_test

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/server/servertest"
)

type fixedAnswer []byte

func (a fixedAnswer) Do(context.Context, *backend.Request) (*backend.Response, error) {
	return &backend.Response{Status: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(a))}, nil
}

// BenchmarkListing sets a page of 1,000 keys through the gateway beside one reading of it by encoding/xml, as a client makes.
func BenchmarkListing(b *testing.B) {
	page := []byte("<ListBucketResult>")
	for i := range 1000 {
		page = fmt.Appendf(page, "<Contents><Key>in/part-%05d.parquet</Key><LastModified>2026-01-02T03:04:05.000Z</LastModified>"+
			"<ETag>&quot;%032x&quot;</ETag><Size>1048576</Size><StorageClass>STANDARD</StorageClass></Contents>", i, i)
	}
	page = append(page, "</ListBucketResult>"...)
	server := servertest.Start(b, "")
	r := httptest.NewRequest(http.MethodGet, "/data?list-type=2&prefix=in%2F", nil)
	r.Header.Set("X-Amz-Content-Sha256", sigv4.EmptySHA256)
	server.Sign(r, server.Admin, "s3", nil)
	handler := newHandler(b, server, fixedAnswer(page), 0)

	b.Run("gateway", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			w := httptest.NewRecorder()
			if handler.ServeHTTP(w, r); w.Body.Len() < len(page) {
				b.Fatal(w.Body)
			}
		}
	})
	b.Run("client", func(b *testing.B) {
		for b.Loop() {
			check(b, xml.Unmarshal(page, new(struct{ Contents []struct{ Key string } })))
		}
	})
}
