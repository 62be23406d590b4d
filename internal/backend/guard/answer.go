package guard

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// maxDocument bounds the answers that this package reads for itself.
const maxDocument = 1 << 20

// answer is a store's answer, read whole. As an error, it is what the client gets in place of its own.
type answer struct {
	status int
	header http.Header
	body   []byte
}

type errorDocument struct {
	XMLName       xml.Name `xml:"Error"`
	Code, Message string
}

// refuse words a refusal as a store would.
func refuse(reason error) *answer {
	refusal := apierr.From(reason)
	body, _ := xml.Marshal(errorDocument{Code: refusal.Code, Message: refusal.Message}) // strings always marshal
	return &answer{status: refusal.Status, body: body}
}

func (a *answer) Error() string { return fmt.Sprintf("it answered %d %s", a.status, a.code()) }

// code is that of an error, or "".
func (a *answer) code() string {
	var failure errorDocument
	_ = xml.Unmarshal(a.body, &failure) // anything else has no code
	return failure.Code
}

func (a *answer) response() *backend.Response {
	header := http.Header{}
	for _, name := range []string{"Retry-After", "X-Amz-Delete-Marker", "X-Amz-Version-Id"} {
		if values := a.header[name]; values != nil {
			header[name] = values
		}
	}
	return &backend.Response{Status: a.status, Header: header, Body: io.NopCloser(bytes.NewReader(a.body))}
}

// ask puts a question of our own to the store. It is a GET, but for HeadBucket.
func (s *Store) ask(ctx context.Context, operation, bucket, key string, query url.Values) (*answer, error) {
	req := &backend.Request{Operation: operation, Method: http.MethodGet, Bucket: bucket, Key: key, Query: query, Header: http.Header{}}
	if operation == "HeadBucket" {
		req.Method = http.MethodHead
	}
	resp, err := s.inner.Do(ctx, req)
	if err != nil {
		return nil, err
	}
	return s.readAnswer(resp, maxDocument)
}

func (s *Store) readAnswer(resp *backend.Response, limit int64) (*answer, error) {
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, limit))
	if err != nil {
		return nil, s.failure("reading an answer", err)
	}
	s.recognize(resp)
	return &answer{resp.Status, resp.Header, body}, nil
}

// failure reports a store that did not tell us what we need to go on. An answer is its cause only as
// text, so that it is not taken for the client's.
func (s *Store) failure(doing string, cause error) error {
	return apierr.Unavailable("The store", fmt.Errorf("backend %q: %s: %s", s.name, doing, cause.Error()))
}

// errShape is the cause when a 200 does not hold what was asked for.
var errShape = errors.New("its answer is not of that shape")

func versionQuery(id string) url.Values {
	if id == "" {
		return url.Values{}
	}
	return url.Values{"versionId": {id}}
}

// watchedBody yields bytes only while check passes. It asks after each read, since the last may take long.
type watchedBody struct {
	source io.Reader
	check  func() error
	begun  bool
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.begun = true
	n, err := b.source.Read(p)
	if lapsed := b.check(); lapsed != nil {
		return 0, lapsed
	}
	return n, err
}

// isUnsupported reports that the store has said it lacks an operation, or has taken it for a plainer one.
func isUnsupported(err error) bool {
	if refusal, ok := errors.AsType[*answer](err); ok {
		return refusal.status == http.StatusNotImplemented || refusal.status == http.StatusMethodNotAllowed
	}
	return apierr.HasCode(err, "NotImplemented")
}
