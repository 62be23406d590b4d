// Package backend is the gateway's view of an S3 store, remote or built in.
package backend

import (
	"context"
	"io"
	"net/http"
	"net/url"
)

// Backend carries out requests that have been parsed and allowed. It is safe for concurrent use.
type Backend interface {
	// Do returns the store's answer, S3's error answers (NoSuchKey and the like) included.
	// An error means there is no answer to pass on: the store is down or rejects our key, ctx ended,
	// or reading the request's Body failed, in which case the error wraps that failure and the store
	// has kept nothing. Do does not touch the request's Body after it returns.
	Do(ctx context.Context, req *Request) (*Response, error)
}

// Request is one S3 operation, built from the parsed form and never from the client's bytes.
type Request struct {
	Operation string // as the S3 API names it: "PutObject"
	Method    string
	Bucket    string // empty for ListBuckets
	Key       string // decoded
	// Query holds sub-resources and parameters, one value each, with nothing of the client's signature.
	Query url.Values
	// Header holds what the store should act on, under canonical names. It has no Host, Content-Length,
	// credentials or copy source. The backend may change it.
	Header     http.Header
	CopySource *CopySource
	// Body is the payload without aws-chunked framing, or nil if there is none. It yields its last
	// byte only once the whole has verified; an empty payload is verified before Do is called.
	Body          io.Reader
	ContentLength int64
	// PayloadSHA256 is the hex digest that Body is checked against, if the client declared one.
	PayloadSHA256 string
	// Trailer is a checksum that the client sends after the payload, or nil.
	Trailer *Trailer
	// DeletedVersions are the entries of a DeleteObjects that have a version id.
	DeletedVersions []Version
}

// IsVersion reports whether an id names a version that only a versioned bucket can have.
func IsVersion(id string) bool { return id != "" && id != "null" }

// CopySource names the object that a copy reads.
type CopySource struct {
	Bucket, Key, VersionID string
}

// Trailer is a checksum whose value is known only after the payload.
type Trailer struct {
	Name string // in lower case: "x-amz-checksum-crc32"
	// Value returns the verified base64 checksum once Body has yielded all its bytes.
	Value func() string
}

// Response is a store's answer. The caller closes Body, which is never nil.
type Response struct {
	Status int
	// Header is under canonical names, and includes Content-Length when the length is known.
	Header http.Header
	// Body may implement io.WriterTo, so that a file or socket reaches the client without a copy.
	Body io.ReadCloser
	// Redact, if set, must be applied to each message in the Body of a success before a client sees it.
	Redact func(message string) string
}

// Version names one version of a key.
type Version struct{ Key, ID string }
