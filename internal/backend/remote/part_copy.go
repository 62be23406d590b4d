package remote

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/precondition"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const sourcePrefix = "X-Amz-Copy-Source-"

// misreadsSource reports a part copy that the store must not see. Ceph decodes its source twice, so
// these characters would name an object or a version that policy was not asked about, or crash it.
func misreadsSource(req *backend.Request) bool {
	return req.Operation == "UploadPartCopy" && strings.ContainsAny(req.CopySource.Key, "%?")
}

type copyPartResult struct {
	XMLName            xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ CopyPartResult"`
	LastModified, ETag string
	Checksums          []textElement
}

// relayPart carries out a part copy as a download that streams into an upload.
func (s *Store) relayPart(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	read, write := splitPartCopy(req)
	algorithm := s.uploadAlgorithm(ctx, write)
	source, err := s.send(ctx, read)
	if err != nil || source.Status >= http.StatusBadRequest {
		return source, err
	}
	defer source.Body.Close()
	if err := checkSourceAnswer(read, source); err != nil {
		return nil, err
	}
	if write.ContentLength, err = strconv.ParseInt(source.Header.Get("Content-Length"), 10, 64); err != nil {
		return nil, s.failure(ctx, errors.New("it gave no length for the source of a part"))
	}
	if write.Body = source.Body; algorithm != nil {
		sum := algorithm.New()
		write.Body = io.TeeReader(source.Body, sum)
		write.Trailer = &backend.Trailer{Name: algorithm.Trailer, Value: func() string { return base64.StdEncoding.EncodeToString(sum.Sum(nil)) }}
	}
	resp, err := s.send(ctx, write)
	if failed, ok := errors.AsType[*bodyError](err); ok {
		return nil, s.failure(ctx, fmt.Errorf("reading the source of a part: %w", failed.cause))
	}
	if err != nil || resp.Status != http.StatusOK {
		return resp, err
	}
	_ = resp.Body.Close()
	result := copyPartResult{LastModified: time.Now().UTC().Format(time.RFC3339), ETag: resp.Header.Get("Etag")}
	if algorithm != nil {
		result.Checksums = []textElement{{xml.Name{Local: "Checksum" + algorithm.Name}, write.Trailer.Value()}}
	}
	text, err := xml.Marshal(result)
	if version := source.Header["X-Amz-Version-Id"]; version != nil {
		resp.Header[sourcePrefix+"Version-Id"] = version
	}
	resp.Header.Set("Content-Type", "application/xml")
	resp.Header.Set("Content-Length", strconv.Itoa(len(text)))
	resp.Body = io.NopCloser(bytes.NewReader(text))
	return resp, err
}

func splitPartCopy(req *backend.Request) (read, write *backend.Request) {
	from := req.CopySource
	read = &backend.Request{Operation: "GetObject", Method: http.MethodGet, Bucket: from.Bucket, Key: from.Key, Header: http.Header{}}
	write = &backend.Request{Operation: "UploadPart", Method: http.MethodPut, Bucket: req.Bucket, Key: req.Key, Query: req.Query, Header: http.Header{}}
	if from.VersionID != "" {
		read.Query = url.Values{"versionId": {from.VersionID}}
	}
	for name, values := range req.Header {
		switch rest, ofSource := strings.CutPrefix(name, sourcePrefix); {
		case !ofSource:
			write.Header[name] = values
		case strings.HasPrefix(rest, "Server-Side-Encryption"):
			read.Header["X-Amz-"+rest] = values
		default: // the range and the conditions
			read.Header[rest] = values
		}
	}
	return read, write
}

// checkSourceAnswer holds a read to a copy's stricter rules: no condition is waived and no range adjusted.
func checkSourceAnswer(read *backend.Request, source *backend.Response) error {
	if source.Status == http.StatusNotModified {
		return precondition.ErrFailed
	}
	given, _, _ := strings.Cut(source.Header.Get("Content-Range"), "/")
	if read.Header.Get("Range") != strings.Replace(given, " ", "=", 1) {
		return apierr.New(http.StatusBadRequest, "InvalidArgument", "x-amz-copy-source-range must be bytes=first-last, within the source object.")
	}
	return nil
}
