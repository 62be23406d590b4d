package remote

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/checksum"
	"github.com/keylease/keylease/internal/backend"
)

// trialPause is how long a store that has failed the trial is left alone. It may be upgraded meanwhile.
const trialPause = time.Hour

var errTrialUndecided = errors.New("the store failed")

// takesTrailers settles the question for a part, when the store has given no sign. A store may name no
// algorithm and still demand the parts' checksums at completion, so waiting for a sign would fail the upload.
func (s *Store) takesTrailers(ctx context.Context, part *backend.Request) bool {
	if part.Operation != "UploadPart" {
		return false
	}
	c := s.checksums
	c.trial.Lock() // the parts of one upload must all go the same way
	defer c.trial.Unlock()
	if !c.trailers.Load() && time.Since(c.failedTrial) > trialPause {
		switch passed, err := s.tryTrailer(context.WithoutCancel(ctx), part); {
		case passed:
			c.enableTrailers()
		case err == nil:
			c.failedTrial = time.Now()
		}
	}
	return c.trailers.Load()
}

// tryTrailer sends one part of a scratch upload under the same key, and sees from its ETag whether the
// store took the framing off. The upload is aborted, so no object is touched.
func (s *Store) tryTrailer(ctx context.Context, part *backend.Request) (passed bool, err error) {
	step := func(req backend.Request) (*backend.Response, []byte, error) {
		req.Bucket, req.Key = part.Bucket, part.Key
		m := newMessage(&req)
		defer m.release()
		if m.streamed = req.Trailer != nil; m.streamed {
			m.checksums = asTrailer
		}
		resp, err := s.deliver(ctx, m)
		if err != nil {
			return nil, nil, err
		}
		defer resp.Body.Close()
		text, err := io.ReadAll(io.LimitReader(resp.Body, maxDocument))
		if resp.Status >= http.StatusInternalServerError && resp.Status != http.StatusNotImplemented {
			err = cmp.Or(err, errTrialUndecided)
		}
		return resp, text, err
	}
	_, text, err := step(backend.Request{
		Operation: "CreateMultipartUpload", Method: http.MethodPost, Query: url.Values{"uploads": {""}},
		Header: http.Header{"X-Amz-Checksum-Algorithm": {checksum.CRC32.Name}},
	})
	var created struct {
		ID string `xml:"UploadId"`
	}
	if err != nil || xml.Unmarshal(text, &created) != nil || created.ID == "" || created.ID == part.Query.Get("uploadId") {
		return false, err
	}
	defer func() {
		if _, _, err := step(backend.Request{Operation: "AbortMultipartUpload", Method: http.MethodDelete, Query: url.Values{"uploadId": {created.ID}}}); err != nil {
			s.checksums.log.Warn("a scratch upload is left unfinished on the store", "bucket", part.Bucket, "error", err)
		}
	}()

	const payload = "keylease"
	crc, digest := checksum.CRC32.New(), md5.Sum([]byte(payload))
	_, _ = io.WriteString(crc, payload) // a hash cannot fail
	resp, _, err := step(backend.Request{
		Operation: "UploadPart", Method: http.MethodPut, Query: url.Values{"uploadId": {created.ID}, "partNumber": {"1"}},
		Body: strings.NewReader(payload), ContentLength: int64(len(payload)),
		Trailer: &backend.Trailer{Name: checksum.CRC32.Trailer, Value: func() string { return base64.StdEncoding.EncodeToString(crc.Sum(nil)) }},
	})
	return err == nil && resp.Status == http.StatusOK && strings.Contains(resp.Header.Get("Etag"), hex.EncodeToString(digest[:])), err
}
