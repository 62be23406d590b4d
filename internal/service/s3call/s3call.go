// Package s3call puts S3 requests to the gateway from inside the process, for a caller whom the console
// or a share link has authenticated. Only the signature is skipped: each request is parsed, limited,
// decided, guarded and audited like any other.
package s3call

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/quota"
)

// Gateway is the S3 API.
type Gateway interface {
	// ServeAs writes a successful answer to w. It writes nothing of a failure, and returns it as a *Refusal.
	// from is the request that led to this one, whose address and TLS policies see.
	ServeAs(w http.ResponseWriter, from *http.Request, caller *authn.Principal, req *Request) error
}

// Request is one S3 request.
type Request struct {
	// Operation is what the rest must amount to, so that an empty key cannot turn DeleteObject into DeleteBucket.
	Operation, Method string
	Bucket, Key       string
	Query             url.Values
	Header            http.Header
	// Body has Length bytes.
	Body   io.Reader
	Length int64

	// Call is made by the gateway if it is nil.
	Call *authz.Call
	// Presigned, if set, has policies see a presigned URL of that time.
	Presigned time.Time
	// Begin, if set, gets the status and headers of the store's successful answer to GetObject or HeadObject.
	// It sets the headers that are sent, or refuses.
	Begin func(status int, stored http.Header) error
	// Sent counts the bytes of the answer. It is set even if the handler is aborted.
	Sent int64
}

// Refusal is a failure that the audit trail already has, under RequestID.
type Refusal struct {
	Err       error
	RequestID string
}

func (r *Refusal) Error() string { return r.Err.Error() }

func (r *Refusal) Unwrap() error { return r.Err }

// Client makes S3 requests for one caller, on behalf of one HTTP request.
type Client struct {
	Gateway Gateway
	Caller  *authn.Principal
	From    *http.Request
	// Writer answers From. Its deadlines move as a transfer goes on. Only Download needs it.
	Writer http.ResponseWriter
	// Gate, if set, caps the requests under way.
	Gate *quota.Gate
}

func (c *Client) serve(w http.ResponseWriter, req *Request) error {
	if c.Gate != nil {
		who := quota.Identity("", c.Caller.Owner())
		if err := c.Gate.Enter(who); err != nil {
			return err
		}
		defer c.Gate.Leave(who)
	}
	return c.Gateway.ServeAs(w, c.From, c.Caller, req)
}

// Answer is a successful answer, in memory.
type Answer struct {
	Header http.Header
	Body   []byte
}

// Do is for an answer that is small: a document, or a range of an object.
func (c *Client) Do(req *Request) (Answer, error) {
	w := &recorder{header: http.Header{}, outer: c.Writer}
	err := c.serve(w, req)
	answer := Answer{Header: http.Header{}, Body: w.body.Bytes()}
	for name, values := range w.header {
		answer.Header[http.CanonicalHeaderKey(name)] = values
	}
	return answer, err
}

// Decode is Do for an answer in XML.
func (c *Client) Decode(req *Request, into any) error {
	answer, err := c.Do(req)
	if err != nil {
		return err
	}
	if err := xml.Unmarshal(answer.Body, into); err != nil {
		return fmt.Errorf("reading the answer to %s: %w", req.Operation, err)
	}
	return nil
}

// maxAnswer stops a store that ignores a range. The largest page of a listing is far smaller.
const maxAnswer = 8 << 20

type recorder struct {
	header http.Header
	body   bytes.Buffer
	outer  http.ResponseWriter
}

func (r *recorder) Header() http.Header { return r.header }

func (r *recorder) WriteHeader(int) {}

func (r *recorder) Write(p []byte) (int, error) {
	if r.body.Len()+len(p) > maxAnswer {
		return 0, bytes.ErrTooLarge
	}
	return r.body.Write(p)
}

// Flush must not reach the outer writer, whose answer has not begun.
func (r *recorder) Flush() {}

// Unwrap lets http.ResponseController set the connection's deadlines.
func (r *recorder) Unwrap() http.ResponseWriter { return r.outer }
