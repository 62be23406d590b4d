package console

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/service/s3call"
)

// maxDrained is the largest piece that files.js sends of a file of up to 150 GiB.
const maxDrained = 16 << 20

// stepAnswer is what files.js hears of one step of an upload. The node keeps nothing between steps.
type stepAnswer struct {
	UploadID  string `json:"upload,omitempty"`
	ETag      string `json:"etag,omitempty"`
	Code      string `json:"code,omitempty"`
	Message   string `json:"message,omitempty"`
	RequestID string `json:"request_id,omitempty"`
}

func forScript(step func(*browser) (stepAnswer, error)) handler {
	return func(q *request) error {
		var answer stepAnswer
		err := browsing(func(b *browser) (err error) {
			answer, err = step(b)
			return err
		})(q)
		connlimit.Expose(q.ctx())
		q.w.Header().Set("Content-Type", "application/json")
		if err != nil {
			q.refuse(err)
			refusal := apierr.From(err)
			answer = stepAnswer{Code: refusal.Code, Message: refusal.Message, RequestID: q.problem(err).RequestID}
			// A browser that is cut off while it sends reports that, and not the reason.
			_, _ = io.CopyN(io.Discard, q.http.Body, maxDrained)
			q.w.WriteHeader(refusal.Status)
		}
		_ = json.NewEncoder(q.w).Encode(answer) // a client that has gone needs no answer
		return nil
	}
}

// step is a request about the object or its upload, with those of the script's headers that are named.
func (b *browser) step(operation, method string, headers ...string) *s3call.Request {
	req := b.onObject(operation, method)
	for _, name := range headers {
		if value := b.http.Header.Get(name); value != "" {
			req.Header.Set(name, value)
		}
	}
	if id := b.http.URL.Query().Get("upload"); id != "" {
		req.Query.Set("uploadId", id)
	}
	if b.http.Method == http.MethodPut {
		req.Body, req.Length = b.http.Body, b.http.ContentLength
	}
	return req
}

// upload streams a whole file, or one part, to the store.
func (b *browser) upload() (stepAnswer, error) {
	req := b.step("PutObject", http.MethodPut, "Content-Type", "If-None-Match")
	if part := b.query("part"); part != "" {
		req = b.step("UploadPart", http.MethodPut)
		req.Query.Set("partNumber", part)
	}
	answer, err := b.s3.Do(req)
	return stepAnswer{ETag: answer.Header.Get("Etag")}, err
}

func (b *browser) beginUpload() (stepAnswer, error) {
	req := b.step("CreateMultipartUpload", http.MethodPost, "Content-Type")
	req.Query.Set("uploads", "")
	var begun struct {
		UploadID string `xml:"UploadId"`
	}
	err := b.s3.Decode(req, &begun)
	return stepAnswer{UploadID: begun.UploadID}, err
}

// finishUpload takes S3's own list of parts.
func (b *browser) finishUpload() (stepAnswer, error) {
	var outcome struct{ ETag, Code, Message string }
	req := b.step("CompleteMultipartUpload", http.MethodPost, "If-None-Match")
	err := b.s3.Decode(req, &outcome)
	if err == nil && outcome.Code != "" { // a store can fail after it has answered 200
		err = &s3call.Refusal{Err: apierr.New(http.StatusBadGateway, outcome.Code, "%s", outcome.Message), RequestID: req.Call.ID}
	}
	return stepAnswer{ETag: outcome.ETag}, err
}

func (b *browser) abortUpload() (stepAnswer, error) {
	_, err := b.s3.Do(b.step("AbortMultipartUpload", http.MethodDelete))
	return stepAnswer{}, err
}
