package s3

import (
	"cmp"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/s3call"
)

// Handler is the S3 API, for the network and for callers inside the process.
type Handler interface {
	http.Handler
	s3call.Gateway
}

// ServeAs implements s3call.Gateway.
func (g *gateway) ServeAs(w http.ResponseWriter, from *http.Request, caller *authn.Principal, req *s3call.Request) error {
	if req.Call == nil {
		req.Call = g.Decider.NewCall(from, authz.S3)
	}
	req.Call.Operation = req.Operation
	r := (&http.Request{
		Method: req.Method, URL: &url.URL{Path: "/" + req.Bucket, RawQuery: req.Query.Encode()}, TLS: from.TLS,
		Header: http.Header{}, Body: io.NopCloser(req.Body), ContentLength: req.Length,
	}).WithContext(from.Context())
	if req.Key != "" {
		r.URL.Path += "/" + req.Key
	}
	maps.Copy(r.Header, req.Header)
	r.Header.Set("Content-Length", strconv.FormatInt(req.Length, 10))

	x := &exchange{gateway: g, r: r, call: req.Call, principal: caller, inside: req}
	// Policies that ask how a request was signed get the answer that fits the way in.
	x.signature = &sigv4.Signature{Version: 4, Location: sigv4.InHeader, Time: cmp.Or(req.Presigned, req.Call.Time)}
	if !req.Presigned.IsZero() {
		x.signature.Location = sigv4.InQuery
	}
	x.client.begin(w, r, g.StallTimeout)
	g.Decider.AwaitEnd(x.call)
	defer x.recordEnd()
	defer func() { req.Sent = x.client.sent }()
	if err := x.serveInside(); err != nil {
		x.fail(err)
		x.refusal = err
	}
	if x.refusal != nil {
		return &s3call.Refusal{Err: x.refusal, RequestID: x.call.ID}
	}
	return nil
}

func (x *exchange) serveInside() (err error) {
	defer x.release()
	if err := x.admit(); err != nil {
		return err
	}
	if x.req, err = x.parse(""); err != nil {
		return err
	}
	if meant := x.inside; x.req.Op.Name != meant.Operation || x.req.Bucket != meant.Bucket || x.req.Key != meant.Key {
		return apierr.New(http.StatusBadRequest, "InvalidRequest", "%s lacks a name or an id, or the bucket's name has a slash.", meant.Operation)
	}
	return x.serveOperation()
}
