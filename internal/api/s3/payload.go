package s3

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"io"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/checksum"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// attachPayload gives the store's request its body. net/http answers Expect: 100-continue at the
// first read, so this must follow the decision.
func (x *exchange) attachPayload() error {
	switch x.req.Op.Payload {
	case s3op.Data:
		return x.attachData()
	case s3op.Opaque:
		document, err := x.readDocument()
		x.attachDocument(document)
		return err
	}
	return nil
}

func (x *exchange) attachData() error {
	if x.r.ContentLength == 0 {
		if x.r.ProtoMajor == 1 && x.r.Header["Content-Length"] == nil {
			return apierr.New(http.StatusLengthRequired, "MissingContentLength", "You must provide the Content-Length HTTP header.")
		}
		// net/http skips this for an empty body, and older botocore then misreads the connection's next answer.
		if x.r.Header["Expect"] != nil && x.r.ProtoAtLeast(1, 1) {
			x.client.extendWrite()
			x.client.w.WriteHeader(http.StatusContinue)
		}
	}
	// A checksum that came in the query is verified like one in a header.
	for name, values := range x.req.Header {
		if strings.HasPrefix(name, checksum.HeaderPrefix) {
			x.r.Header[name] = values
		}
	}
	body, err := x.openBody(true)
	if err != nil {
		return err
	}
	return x.attachBody(body)
}

func (x *exchange) attachBody(body *sigv4.Body) error {
	if x.unlessEmpty != nil && body.Length != 0 {
		if err := x.decideReading(*x.unlessEmpty); err != nil {
			return err
		}
	}
	x.upstream.ContentLength, x.upstream.PayloadSHA256 = body.Length, body.SHA256
	x.upstream.Body = x.keptToBucket(body)
	if body.TrailerName != "" {
		x.upstream.Trailer = &backend.Trailer{Name: body.TrailerName, Value: body.TrailerValue}
	}
	return body.VerifyEmpty()
}

func (x *exchange) openBody(checksumHeaders bool) (*sigv4.Body, error) {
	// net/http looks at the type of the original's Body, which therefore stays.
	r := *x.r
	r.Body = io.NopCloser(&x.client)
	return sigv4.NewBody(&r, x.signature, sigv4.BodyOptions{ChecksumHeaders: checksumHeaders, AllowUnknownLength: true, Budget: &x.room.body})
}

// readDocument returns the whole verified body of an operation that carries a document.
func (x *exchange) readDocument() ([]byte, error) {
	// The checksum headers of CompleteMultipartUpload describe the object.
	body, err := x.openBody(x.req.Op.Name != "CompleteMultipartUpload")
	if err != nil {
		return nil, err
	}
	limit := x.req.Op.MaxDocument()
	var document []byte
	if body.Length <= limit {
		document, err = x.room.body.ReadAll(io.LimitReader(body, limit+1), body.Length)
	}
	if max(body.Length, int64(len(document))) > limit {
		return nil, apierr.New(http.StatusBadRequest, "MaxMessageLengthExceeded",
			"The body of %s may be at most %d bytes; shorten it.", x.req.Op.Name, limit)
	}
	if err == nil {
		err = x.req.Op.CheckDocument(document)
	}
	if err == nil && x.req.Op.Name != "CreateBucket" {
		err = x.requireSameOwner(x.Directory.LatestOwnerOf(x.req.Bucket))
	}
	return document, err
}

// readParsedDocument reads a body on which the decision depends.
func (x *exchange) readParsedDocument() error {
	if x.principal.Type == authn.Anonymous && !x.mayBeOpen() {
		// Nothing in the body could change the answer, so a stranger cannot make us read it.
		if err := x.authorize(); err != nil {
			return err
		}
	}
	document, err := x.readDocument()
	if err == nil {
		document, err = x.req.ReadDocument(document)
	}
	x.attachDocument(document)
	return err
}

func (x *exchange) mayBeOpen() bool {
	return x.Decider.AllowAnonymous && directory.BucketPolicies.Get(x.principal.View, x.req.Bucket) != nil
}

// attachDocument adds Content-MD5, which older stores demand and current SDKs no longer send.
func (x *exchange) attachDocument(document []byte) {
	if len(document) == 0 {
		return
	}
	md5Sum, sha256Sum := md5.Sum(document), sha256.Sum256(document)
	x.upstream.Header["Content-Md5"] = []string{base64.StdEncoding.EncodeToString(md5Sum[:])}
	x.upstream.Header["Content-Type"] = []string{xmlType}
	x.upstream.Body, x.upstream.ContentLength = bytes.NewReader(document), int64(len(document))
	x.upstream.PayloadSHA256 = hex.EncodeToString(sha256Sum[:])
}
