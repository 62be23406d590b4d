package s3

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
)

// maxAnswer bounds the store's answers that the gateway reads whole.
const maxAnswer = 32 << 20

var errNoSuchBucket = apierr.New(http.StatusNotFound, "NoSuchBucket", "The specified bucket does not exist")

// send carries out the client's request on the store.
func (x *exchange) send() (*backend.Response, error) {
	return x.do(x.r.Context(), &x.upstream)
}

// ask puts a question of the gateway's own to the store.
func (x *exchange) ask(operation, method string, about s3op.Object, subresources ...string) (*backend.Response, error) {
	query := url.Values{}
	for _, name := range subresources {
		query.Set(name, "")
	}
	if about.VersionID != "" {
		query.Set("versionId", about.VersionID)
	}
	return x.do(x.r.Context(), &backend.Request{
		Operation: operation, Method: method, Bucket: about.Bucket, Key: about.Key, Query: query, Header: http.Header{},
	})
}

func (x *exchange) head(operation string, about s3op.Object) (status int, err error) {
	resp, err := x.ask(operation, http.MethodHead, about)
	if err != nil {
		return 0, err
	}
	return resp.Status, resp.Body.Close()
}

func (x *exchange) requireBucket() error {
	switch status, err := x.head("HeadBucket", s3op.Object{Bucket: x.req.Bucket}); {
	case err != nil || status == http.StatusOK:
		return err
	case status == http.StatusNotFound:
		return errNoSuchBucket
	case status == http.StatusForbidden:
		return apierr.AccessDenied(storeDenial)
	default:
		return x.storeFailure("looking for a bucket", statusError(status))
	}
}

// requireTarget refuses a request whose bucket or object does not exist.
func (x *exchange) requireTarget() error {
	if x.req.Key == "" {
		return x.requireBucket()
	}
	status, err := x.head("HeadObject", x.req.Object)
	switch {
	case err != nil || status == http.StatusOK:
		return err
	case status == http.StatusBadRequest && x.req.VersionID == "":
		return nil // it is there, under a customer's encryption key
	case status == http.StatusForbidden:
		return apierr.AccessDenied(storeDenial)
	case status >= http.StatusInternalServerError:
		return x.storeFailure("looking for an object", statusError(status))
	}
	if err := x.requireBucket(); err != nil {
		return err
	}
	if x.req.VersionID != "" {
		return apierr.New(http.StatusNotFound, "NoSuchVersion", "The specified version does not exist.")
	}
	return apierr.New(http.StatusNotFound, "NoSuchKey", "The specified key does not exist.")
}

func (x *exchange) storeFailure(doing string, cause error) error {
	if quota.IsRefusal(cause) {
		return cause
	}
	return apierr.Unavailable("The store", fmt.Errorf("backend %q: %s: %w", x.route.Name, doing, cause))
}

// errorCode returns the code of an error answer, or "". It leaves the body to be read again.
func (x *exchange) errorCode(resp *backend.Response) string {
	if resp.Status < http.StatusBadRequest {
		return ""
	}
	answer, _ := x.readAnswer(resp.Body) // what is cut short does not parse
	resp.Body = struct {
		io.Reader
		io.Closer
	}{bytes.NewReader(answer), resp.Body}
	var failure errorDocument
	if xml.Unmarshal(answer, &failure) != nil {
		return ""
	}
	return failure.Code
}

func statusError(status int) error { return fmt.Errorf("it answered %d", status) }

func (x *exchange) readAnswer(body io.Reader) ([]byte, error) {
	answer, err := x.room.answers.ReadAll(io.LimitReader(body, maxAnswer+1), -1)
	if len(answer) > maxAnswer {
		return nil, errors.New("its answer is too large")
	}
	return answer, err
}

func (x *exchange) decodeAnswer(body io.Reader, into any) error {
	answer, err := x.readAnswer(body)
	if err != nil {
		return err
	}
	return xml.Unmarshal(answer, into)
}
