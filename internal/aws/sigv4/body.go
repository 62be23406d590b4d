package sigv4

import (
	"bufio"
	"bytes"
	"errors"
	"hash"
	"io"
	"os"

	"github.com/keylease/keylease/internal/base/apierr"
)

var errIncomplete = badRequest("IncompleteBody", "The body does not have the number of bytes that the request declared.")

// Body is a request's payload without its framing. The Read that would yield the last byte first
// verifies the whole, and yields nothing if that fails. Its errors are *apierr.Error, and stick.
type Body struct {
	// Length is that of the decoded payload, or -1 if BodyOptions allowed it to be unknown.
	Length int64
	// SHA256 is the hex digest that the client declared, or "".
	SHA256 string
	// TrailerName is the checksum that follows the payload, in lower case, or "".
	TrailerName string

	source    io.Reader
	chunks    *chunkReader  // source, if the body is aws-chunked
	lookahead *bufio.Reader // source, if Length is unknown
	checks    []check
	room      [2]check
	yielded   int64
	err       error
}

// check is a digest that the payload must have.
type check struct {
	hash    hash.Hash
	want    []byte // nil if the trailer brings it
	refusal *apierr.Error
}

// TrailerValue returns the trailing checksum in base64 once the payload has verified, and "" before.
func (b *Body) TrailerValue() string {
	if b.chunks == nil || !errors.Is(b.err, io.EOF) {
		return ""
	}
	return b.chunks.trailerValue
}

// VerifyEmpty verifies a payload whose Length is 0, which has no last byte to hold back and so must
// be checked before a store hears of it. It does nothing for any other.
func (b *Body) VerifyEmpty() error {
	if b.Length != 0 {
		return nil
	}
	if _, err := b.Read(nil); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func (b *Body) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, last, err := b.next(p)
	for _, c := range b.checks {
		c.hash.Write(p[:n])
	}
	if err == nil && last {
		err = b.verify()
	}
	switch {
	case err != nil:
		b.err = readFailure(err)
		return 0, b.err
	case last:
		b.err = io.EOF
	}
	return n, b.err
}

// next reads from the source, and reports whether the payload ends with these bytes.
func (b *Body) next(p []byte) (n int, last bool, err error) {
	if b.Length >= 0 {
		p = p[:min(int64(len(p)), b.Length-b.yielded)]
	}
	if len(p) > 0 {
		n, err = b.source.Read(p)
		b.yielded += int64(n)
	}
	if b.lookahead != nil && err == nil {
		_, err = b.lookahead.Peek(1)
	}
	if errors.Is(err, io.EOF) && (b.Length < 0 || b.yielded == b.Length) {
		return n, true, nil
	}
	return n, b.yielded == b.Length, err
}

func (b *Body) verify() error {
	if b.chunks != nil {
		if err := b.chunks.finish(); err != nil {
			return err
		}
	}
	for _, c := range b.checks {
		if c.want == nil {
			c.want = b.chunks.trailerSum
		}
		if !bytes.Equal(c.hash.Sum(nil), c.want) {
			return c.refusal
		}
	}
	return nil
}

// readFailure turns what went wrong with the client's stream into a refusal.
func readFailure(err error) error {
	if _, ok := errors.AsType[*apierr.Error](err); ok {
		return err
	}
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return badRequest("RequestTimeout", "Your socket connection to the server was not read from or written to within the timeout period.").Because(err)
	case errors.Is(err, io.EOF):
		err = io.ErrUnexpectedEOF // a failure must never pass for the end
	}
	return errIncomplete.Because(err)
}
