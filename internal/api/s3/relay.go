package s3

import (
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/keylease/keylease/internal/backend"
)

const (
	requestIDHeader = "X-Amz-Request-Id"
	bufferSize      = 64 << 10
)

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// guardedHeaders tell what a reader of an object may see only with a further action, as on AWS.
var guardedHeaders = map[string]string{
	"X-Amz-Tagging-Count":                 "s3:GetObjectTagging",
	"X-Amz-Object-Lock-Mode":              "s3:GetObjectRetention",
	"X-Amz-Object-Lock-Retain-Until-Date": "s3:GetObjectRetention",
	"X-Amz-Object-Lock-Legal-Hold":        "s3:GetObjectLegalHold",
}

func (x *exchange) forward() error {
	resp, err := x.send()
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	return x.relay(resp)
}

// relay passes the store's answer on. An error after the answer has begun aborts the connection.
func (x *exchange) relay(resp *backend.Response) error {
	op := x.req.Op
	if resp.Status < http.StatusMultipleChoices {
		switch shape, isListing := listingShapes[op.Name]; {
		case isListing:
			return x.relayListing(resp, shape)
		case op.Name == "CompleteMultipartUpload" || x.req.Source != nil:
			return x.relayOutcome(resp)
		case op.Name == "SelectObjectContent":
			return x.relayEvents(resp)
		case answerRoots[op.Name] != nil:
			return x.relayDocument(resp)
		}
	}
	if x.inside == nil || x.inside.Begin == nil {
		x.copyHeaders(resp.Header)
	} else if resp.Status < http.StatusBadRequest {
		if err := x.inside.Begin(resp.Status, resp.Header); err != nil {
			return err
		}
	}
	switch {
	case resp.Status >= http.StatusBadRequest:
		return x.relayError(resp)
	case resp.Status == http.StatusNotModified || resp.Status == http.StatusNoContent || op.Method == http.MethodHead:
		x.client.writeHeader(resp.Status)
		return nil
	case op.Method != http.MethodGet: // the other writes have nothing to tell
		delete(x.client.w.Header(), "Content-Length")
		x.client.writeHeader(resp.Status)
		return nil
	}
	x.client.writeHeader(resp.Status)
	var err error
	if body, ok := resp.Body.(io.WriterTo); ok {
		_, err = body.WriteTo(&x.client)
	} else {
		_, err = copyBuffered(&x.client, resp.Body)
	}
	return err
}

func (x *exchange) copyHeaders(from http.Header) {
	to := x.client.w.Header()
	to["Content-Type"] = nil // or net/http would guess one
	for name, values := range from {
		switch {
		case strings.HasPrefix(name, "X-Amz-Meta-"):
			to[strings.ToLower(name)] = values // SDKs keep the case that they see
		case name == "Etag":
			to["ETag"] = values
		case passesOn(name):
			if action := guardedHeaders[name]; action == "" || x.mayAlso(action) {
				to[name] = values
			}
		}
	}
}

// passesOn leaves out what describes the store, or our connection to it, rather than the client's data.
func passesOn(name string) bool {
	switch name {
	case "Accept-Ranges", "Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language", "Content-Length",
		"Content-Range", "Content-Type", "Expires", "Last-Modified", "Retry-After", "X-Rgw-Bytes-Used", "X-Rgw-Object-Count":
		return true
	case requestIDHeader, "X-Amz-Id-2", "X-Amz-Bucket-Arn", "X-Amz-Error-Message", "X-Amz-Security-Token":
		return false
	}
	return strings.HasPrefix(name, "X-Amz-")
}

func copyBuffered(to io.Writer, from io.Reader) (int64, error) {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	// The wrappers hide ReadFrom and WriteTo, which would bring buffers of their own.
	return io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, buffer[:])
}
