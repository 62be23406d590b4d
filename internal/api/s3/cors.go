package s3

import (
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const corsPrefix = "Access-Control-"

var errNoCORS = apierr.New(http.StatusForbidden, "AccessForbidden", "CORSResponse: This CORS request is not allowed by the bucket's CORS rules.")

// preflight needs no decision: it returns only what the bucket's CORS rules tell any browser.
func (x *exchange) preflight() (err error) {
	if err := x.admit(); err != nil {
		return err
	}
	if x.route, err = x.Backends.Find(x.req.Bucket); err != nil {
		return err
	}
	resp, err := x.askCORS(x.req.Header)
	if err != nil {
		return err
	}
	switch {
	case resp.Status == http.StatusNotFound:
		return errNoSuchBucket
	case resp.Status >= http.StatusInternalServerError && resp.Status != http.StatusNotImplemented:
		return x.storeFailure("asking about CORS", statusError(resp.Status))
	case resp.Status >= http.StatusMultipleChoices:
		return errNoCORS
	}
	x.client.writeHeader(http.StatusOK)
	return nil
}

// askCORS asks the store about a request from a browser, and puts its CORS headers on our answer.
// The rules belong to the bucket, so the store is not told the key.
func (x *exchange) askCORS(question http.Header) (*backend.Response, error) {
	resp, err := x.do(x.r.Context(), &backend.Request{
		Operation: s3op.Preflight.Name, Method: http.MethodOptions, Bucket: x.req.Bucket, Header: question,
	})
	if err != nil {
		return nil, err
	}
	for name, values := range resp.Header {
		if name == "Vary" || strings.HasPrefix(name, corsPrefix) {
			x.client.w.Header()[name] = values
		}
	}
	return resp, resp.Body.Close()
}
