package archive

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
)

const maxAnswer = 8 << 20

var (
	errAbsent = errors.New("the store has no such bucket or file")
	errShort  = errors.New("it is damaged or cut short")
)

// do returns the body of a success, which the caller closes.
func (a *Archive) do(ctx context.Context, req *backend.Request) (io.ReadCloser, error) {
	route, err := a.Route(req.Bucket)
	if err != nil {
		return nil, err
	}
	if req.Header == nil {
		req.Header = http.Header{}
	}
	resp, err := route.Backend.Do(ctx, req)
	if err != nil {
		return nil, err
	}
	if resp.Status < http.StatusMultipleChoices {
		return resp.Body, nil
	}
	defer resp.Body.Close()
	switch resp.Status {
	case http.StatusNotFound:
		return nil, errAbsent
	case http.StatusRequestedRangeNotSatisfiable:
		return nil, errShort
	}
	var refusal struct{ Code string }
	_ = xml.NewDecoder(io.LimitReader(resp.Body, maxAnswer)).Decode(&refusal) // the status must do without it
	return nil, fmt.Errorf("the store answers %s of bucket %s with %d %.64s", req.Operation, req.Bucket, resp.Status, refusal.Code)
}

func (a *Archive) send(ctx context.Context, req backend.Request, content []byte) error {
	if len(content) > 0 {
		sha, sum := sha256.Sum256(content), md5.Sum(content) // a bucket with Object Lock wants the MD5
		req.Body, req.ContentLength, req.PayloadSHA256 = bytes.NewReader(content), int64(len(content)), hex.EncodeToString(sha[:])
		req.Header = http.Header{"Content-Md5": {base64.StdEncoding.EncodeToString(sum[:])}}
	}
	answer, err := a.do(ctx, &req)
	if err != nil {
		return err
	}
	return answer.Close()
}

// put makes the bucket if there is none.
func (a *Archive) put(ctx context.Context, bucket, name string, file []byte) error {
	put := backend.Request{Operation: "PutObject", Method: http.MethodPut, Bucket: bucket, Key: name}
	if err := a.send(ctx, put, file); !errors.Is(err, errAbsent) {
		return err
	}
	created := a.createBucket(ctx, bucket) // it fails if another node has just made it
	if err := a.send(ctx, put, file); err != nil {
		return errors.Join(created, err)
	}
	return nil
}

func (a *Archive) createBucket(ctx context.Context, bucket string) error {
	route, err := a.Route(bucket)
	if err != nil {
		return err
	}
	location := ""
	if route.OnAWS && route.Region != "us-east-1" {
		location = route.Region
	}
	document, err := s3op.BucketConfiguration(location)
	if err != nil {
		return err
	}
	return a.send(ctx, backend.Request{Operation: "CreateBucket", Method: http.MethodPut, Bucket: bucket}, document)
}

// open returns up to length bytes of a file.
func (a *Archive) open(ctx context.Context, name string, from, length int) (io.ReadCloser, error) {
	return a.do(ctx, &backend.Request{
		Operation: "GetObject", Method: http.MethodGet, Bucket: a.Bucket, Key: name,
		Header: http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", from, from+length-1)}},
	})
}

// readStart puts up to limit bytes of a file in a buffer.
func (a *Archive) readStart(ctx context.Context, name string, limit int, into *bytes.Buffer) error {
	into.Reset()
	body, err := a.open(ctx, name, 0, limit)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = into.ReadFrom(io.LimitReader(body, int64(limit)))
	return err
}

// list visits the bucket's keys after a given one, in order, until visit returns false.
func (a *Archive) list(ctx context.Context, after string, visit func(key string) bool) error {
	query := url.Values{"list-type": {"2"}}
	if after != "" {
		query.Set("start-after", after)
	}
	for {
		body, err := a.do(ctx, &backend.Request{Operation: "ListObjectsV2", Method: http.MethodGet, Bucket: a.Bucket, Query: query})
		if errors.Is(err, errAbsent) {
			return nil
		} else if err != nil {
			return err
		}
		var page struct {
			XMLName               xml.Name
			Keys                  []string `xml:"Contents>Key"`
			IsTruncated           bool
			NextContinuationToken string
		}
		if err := errors.Join(xml.NewDecoder(io.LimitReader(body, maxAnswer)).Decode(&page), body.Close()); err != nil {
			return fmt.Errorf("listing the bucket: %w", err)
		}
		if page.XMLName.Local == "Error" || page.IsTruncated && page.NextContinuationToken == query.Get("continuation-token") {
			return errors.New("the store's listing breaks off")
		}
		for _, key := range page.Keys {
			if !visit(key) {
				return nil
			}
		}
		if !page.IsTruncated {
			return nil
		}
		query = url.Values{"list-type": {"2"}, "continuation-token": {page.NextContinuationToken}}
	}
}
