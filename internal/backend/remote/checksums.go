package remote

import (
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/aws/checksum"
	"github.com/keylease/keylease/internal/backend"
)

// checksumPlan is how a client's checksum, which the gateway verifies anyway, reaches the store.
type checksumPlan int

const (
	asSent         checksumPlan = iota // there is no trailer, and headers pass
	asHeader                           // the trailer's value is known before the head is sent
	asTrailer                          // the body is framed again
	withoutTrailer                     // the store may not know trailers
	withoutAny                         // the store is set to get none
)

// checksums is what we know of a store's support for them. A store that predates trailers may keep
// their framing as data, so no client's data is sent on trial. Instead we wait for the store to name a
// checksum in an answer, since checksums and trailers came to S3 as one feature, or to pass takesTrailers.
type checksums struct {
	disabled    bool
	trailers    atomic.Bool
	plainUpload atomic.Pointer[string] // the latest multipart upload found to have no algorithm
	log         *slog.Logger

	trial       sync.Mutex // guards failedTrial
	failedTrial time.Time
}

func newChecksums(setting string, log *slog.Logger) (*checksums, error) {
	c := &checksums{log: log}
	switch setting {
	case "", "auto":
	case "trailer":
		c.trailers.Store(true)
	case "none":
		c.disabled = true
	default:
		return nil, fmt.Errorf("checksums is %q; want auto, trailer or none", setting)
	}
	return c, nil
}

// observe learns from the answer to a write. Reads are no evidence: an old store may return as
// metadata any header that it was once given.
func (c *checksums) observe(req *backend.Request, answer http.Header) {
	if c.disabled || c.trailers.Load() || !isUpload(req) && req.Operation != "CreateMultipartUpload" {
		return
	}
	for name := range answer {
		if strings.HasPrefix(name, checksum.HeaderPrefix) {
			c.enableTrailers()
		}
	}
}

func (c *checksums) enableTrailers() {
	if !c.trailers.Swap(true) {
		c.log.Info("the store keeps checksums; large uploads now pass theirs on as trailers")
	}
}

func (s *Store) planChecksum(ctx context.Context, m *message) {
	switch {
	case s.checksums.disabled:
		m.checksums = withoutAny
	case m.req.Trailer == nil:
		m.checksums = asSent
	case !m.streamed:
		m.checksums = asHeader
	case m.req.ContentLength > 0 && (s.checksums.trailers.Load() || s.uploadAlgorithm(ctx, m.req) != nil || s.takesTrailers(ctx, m.req)):
		m.checksums = asTrailer
	default:
		m.checksums = withoutTrailer
	}
}

// uploadAlgorithm asks about the upload of a part. Another node may have created it with an
// algorithm, and the store would then refuse a part without.
func (s *Store) uploadAlgorithm(ctx context.Context, part *backend.Request) *checksum.Algorithm {
	id := part.Query.Get("uploadId")
	if plain := s.checksums.plainUpload.Load(); id == "" || plain != nil && *plain == id {
		return nil
	}
	resp, err := s.Do(ctx, &backend.Request{
		Operation: "ListParts", Method: http.MethodGet, Bucket: part.Bucket, Key: part.Key,
		Query: url.Values{"uploadId": {id}, "max-parts": {"1"}},
	})
	if err != nil {
		return nil // the part meets the same trouble, and reports it
	}
	defer resp.Body.Close()
	var listing struct{ ChecksumAlgorithm string }
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument))
	if err != nil || resp.Status != http.StatusOK || xml.Unmarshal(text, &listing) != nil {
		return nil
	}
	algorithm, err := checksum.ByName(listing.ChecksumAlgorithm)
	if err != nil {
		s.checksums.plainUpload.Store(&id)
		return nil
	}
	s.checksums.enableTrailers()
	return algorithm
}

// passesOn holds back the headers that would announce a checksum which the store is not getting.
func (m *message) passesOn(name string) bool {
	if name == "x-amz-sdk-checksum-algorithm" {
		return m.checksums != withoutAny && m.checksums != withoutTrailer
	}
	return m.checksums != withoutAny || !strings.HasPrefix(name, "x-amz-checksum-")
}

func (m *message) addChecksumFields() {
	switch m.checksums {
	case asHeader:
		m.add(m.req.Trailer.Name, m.req.Trailer.Value())
	case asTrailer:
		m.add("x-amz-trailer", m.req.Trailer.Name)
		m.add("x-amz-decoded-content-length", strconv.FormatInt(m.req.ContentLength, 10))
	}
}
