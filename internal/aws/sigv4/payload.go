package sigv4

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/aws/checksum"
	"github.com/keylease/keylease/internal/base/apierr"
)

// Values of x-amz-content-sha256 besides a payload's digest.
const (
	UnsignedPayload = "UNSIGNED-PAYLOAD"
	UnsignedTrailer = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
	// EmptySHA256 is the digest of no bytes.
	EmptySHA256 = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

	signedChunks  = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
	signedTrailer = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
)

var (
	errSHA256 = badRequest("XAmzContentSHA256Mismatch", "The provided 'x-amz-content-sha256' header does not match what was computed.")
	errMD5    = badRequest("BadDigest", "The Content-MD5 you specified did not match what we received.")
)

// BodyOptions say how a request's headers relate to its body.
type BodyOptions struct {
	// ChecksumHeaders says that an x-amz-checksum-* header describes this body. That of
	// CompleteMultipartUpload describes the whole object instead.
	ChecksumHeaders bool
	// AllowUnknownLength accepts a plain body in HTTP's chunked transfer coding; Length is then -1.
	AllowUnknownLength bool
	// Budget, if set, is asked for the memory in which an unusually large chunk waits to verify.
	Budget Budget
}

// Budget grants memory for as long as a request lasts, or refuses with an *apierr.Error.
type Budget interface {
	Take(bytes int64) error
}

// NewBody works out from the headers how the payload of an S3 request is framed and checked.
// It reads nothing. s is nil for an anonymous request; signed chunks need s to have been verified.
func NewBody(r *http.Request, s *Signature, opts BodyOptions) (*Body, error) {
	b := &Body{Length: r.ContentLength, source: r.Body}
	if r.Body == nil {
		b.source = http.NoBody
	}
	b.checks = b.room[:0]
	mode := first(r.Header, contentSHA256Header)
	if s != nil {
		mode = cmp.Or(s.payloadHash, mode)
	}
	var err error
	switch mode {
	case "", UnsignedPayload:
	case UnsignedTrailer, signedChunks, signedTrailer:
		err = b.expectChunks(r, s, mode, opts.Budget)
	default:
		err = b.expectSHA256(mode)
	}
	if err == nil && b.chunks == nil {
		err = b.expectPlain(r, opts)
	}
	if err == nil {
		err = b.expectChecksums(r.Header, opts)
	}
	if err != nil {
		return nil, err
	}
	return b, nil
}

func (b *Body) expectSHA256(digest string) error {
	if digest == EmptySHA256 && b.Length == 0 {
		b.SHA256 = digest
		return nil
	}
	want, err := hex.DecodeString(digest)
	if err != nil || len(want) != sha256.Size {
		return badRequest("InvalidArgument", "x-amz-content-sha256 must be %s, %s, %s, %s or a valid sha256 value.",
			UnsignedPayload, UnsignedTrailer, signedChunks, signedTrailer)
	}
	b.SHA256 = strings.ToLower(digest)
	b.checks = append(b.checks, check{sha256.New(), want, errSHA256})
	return nil
}

func (b *Body) expectPlain(r *http.Request, opts BodyOptions) error {
	switch {
	case r.Header["X-Amz-Trailer"] != nil:
		return badRequest("InvalidRequest", "x-amz-trailer needs an x-amz-content-sha256 of %s or %s.", UnsignedTrailer, signedTrailer)
	case b.Length >= 0:
		return nil
	case !opts.AllowUnknownLength:
		return missingLength("Content-Length")
	}
	b.lookahead = newLineReader(b.source)
	b.source = b.lookahead
	return nil
}

func (b *Body) expectChunks(r *http.Request, s *Signature, mode string, budget Budget) error {
	declared := first(r.Header, "X-Amz-Decoded-Content-Length")
	if declared == "" {
		return missingLength("x-amz-decoded-content-length")
	}
	length, err := strconv.ParseUint(declared, 10, 63)
	if err != nil {
		return badRequest("InvalidArgument", "x-amz-decoded-content-length must be a number of bytes.")
	}
	b.Length = int64(length)
	b.chunks = &chunkReader{source: newLineReader(b.source), undeclared: b.Length, budget: budget, granted: usualChunk}
	b.source = b.chunks
	if mode != UnsignedTrailer {
		if s == nil || s.verifiedBy == nil {
			return badRequest("InvalidRequest", "Signed chunks need a Version 4 signature by a key that keylease holds; send %s instead.", UnsignedTrailer)
		}
		b.chunks.chain = newChain(s)
	}
	names := r.Header["X-Amz-Trailer"]
	switch {
	case names == nil && mode != signedTrailer:
		return nil
	case len(names) != 1 || mode == signedChunks:
		return badRequest("InvalidRequest", "x-amz-trailer must name one checksum, and only when x-amz-content-sha256 ends in -TRAILER.")
	}
	algorithm, err := checksum.ByHeader(names[0])
	if err != nil {
		return err
	}
	b.TrailerName, b.chunks.trailer = algorithm.Trailer, algorithm
	b.checks = append(b.checks, check{algorithm.New(), nil, badChecksum(algorithm)})
	return nil
}

func (b *Body) expectChecksums(header http.Header, opts BodyOptions) error {
	if values := header["Content-Md5"]; values != nil {
		want, err := base64.StdEncoding.DecodeString(values[0])
		if err != nil || len(want) != md5.Size || len(values) > 1 {
			return badRequest("InvalidDigest", "The Content-MD5 you specified was invalid.")
		}
		b.checks = append(b.checks, check{md5.New(), want, errMD5})
	}
	if !opts.ChecksumHeaders {
		return nil
	}
	algorithm, value, err := checksum.InHeader(header)
	if err != nil || algorithm == nil {
		return err
	}
	if b.TrailerName != "" {
		return checksum.ErrSeveral
	}
	want, err := algorithm.Decode(value)
	if err != nil {
		return err
	}
	b.checks = append(b.checks, check{algorithm.New(), want, badChecksum(algorithm)})
	return nil
}

func badChecksum(algorithm *checksum.Algorithm) *apierr.Error {
	return &apierr.Error{
		Status:  http.StatusBadRequest,
		Code:    "BadDigest",
		Message: "The " + algorithm.Name + " you specified did not match the calculated checksum.",
	}
}

func missingLength(header string) error {
	return apierr.New(http.StatusLengthRequired, "MissingContentLength", "You must provide the %s HTTP header.", header)
}
