package sigv4

import (
	"bufio"
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/aws/checksum"
)

const (
	// maxLine holds any line of framing. Being small, its buffer lets payload go straight to the caller.
	maxLine = 256
	// maxTrailerLines allows a checksum, a signature and the blank lines that SDKs put around them.
	maxTrailerLines = 8
	// maxHeldChunk is the largest chunk that waits for its signature to verify.
	maxHeldChunk = 1 << 20
	// usualChunk is the largest that the SDKs send, and what any connection has memory for.
	usualChunk = 128 << 10
)

var (
	errFraming = badRequest("InvalidRequest", "The body is not valid aws-chunked framing; check x-amz-content-sha256 and the chunk sizes.")
	errTrailer = badRequest("MalformedTrailerError", "The request contained trailing data that was not well-formed or is not what x-amz-trailer declared.")
)

func newLineReader(r io.Reader) *bufio.Reader { return bufio.NewReaderSize(r, maxLine) }

// chunkReader decodes aws-chunked framing. A signed chunk yields nothing until it has verified, unless
// it is too large to hold: that one passes through, and is checked when the next is opened.
type chunkReader struct {
	source     *bufio.Reader
	chain      *chain              // nil if the chunks are unsigned
	trailer    *checksum.Algorithm // nil if none is declared
	undeclared int64               // bytes of the payload that no chunk has announced yet
	left       int64               // bytes of the open chunk
	opened     bool
	held       bytes.Buffer // what is left of a chunk that has verified
	budget     Budget       // may be nil
	granted    int64        // the largest chunk that there is memory for

	trailerValue string
	trailerSum   []byte
}

// Read must not be called once the declared length has been read; finish comes then.
func (c *chunkReader) Read(p []byte) (int, error) {
	if c.held.Len() > 0 {
		return c.held.Read(p)
	}
	if c.left > 0 {
		return c.readOpen(p)
	}
	switch err := c.nextChunk(); {
	case err != nil:
		return 0, err
	case c.left == 0:
		return 0, errIncomplete
	case c.chain == nil || c.left > maxHeldChunk:
		return c.readOpen(p)
	}
	return c.readVerified(p)
}

func (c *chunkReader) readOpen(p []byte) (int, error) {
	n, err := c.source.Read(p[:min(int64(len(p)), c.left)])
	c.left -= int64(n)
	if c.chain != nil {
		c.chain.hash.Write(p[:n])
	}
	return n, err
}

// readVerified takes in the whole open chunk: into p as far as it fits, and the rest into held.
func (c *chunkReader) readVerified(p []byte) (int, error) {
	if c.budget != nil && c.left > c.granted {
		if err := c.budget.Take(c.left - c.granted); err != nil {
			return 0, err
		}
		c.granted = c.left
	}
	p = p[:min(int64(len(p)), c.left)]
	_, err := io.ReadFull(c.source, p)
	if rest := c.left - int64(len(p)); err == nil && rest > 0 {
		_, err = io.CopyN(&c.held, c.source, rest)
	}
	if err != nil {
		return 0, err
	}
	c.left = 0
	c.chain.hash.Write(p)
	c.chain.hash.Write(c.held.Bytes())
	if err := c.closeChunk(); err != nil {
		return 0, err
	}
	return len(p), nil
}

// closeChunk reads the end of the open chunk, if any, and checks its signature.
func (c *chunkReader) closeChunk() error {
	if !c.opened {
		return nil
	}
	c.opened = false
	if end, err := c.line(); err != nil {
		return err
	} else if len(end) > 0 {
		return errFraming
	}
	return c.chain.verifyChunk()
}

// nextChunk closes the open chunk and reads the header of the next.
func (c *chunkReader) nextChunk() error {
	if err := c.closeChunk(); err != nil {
		return err
	}
	c.opened = true
	header, err := c.line()
	if err != nil {
		return err
	}
	digits, signature, _ := bytes.Cut(header, []byte(";chunk-signature="))
	size, err := strconv.ParseUint(string(digits), 16, 63)
	if err != nil || !c.chain.claim(signature) {
		return errFraming
	}
	if c.left = int64(size); c.left > c.undeclared {
		return errIncomplete
	}
	c.undeclared -= c.left
	return nil
}

func (c *chunkReader) line() ([]byte, error) {
	line, err := c.source.ReadSlice('\n')
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
		return nil, err
	}
	line, ok := bytes.CutSuffix(line, []byte("\r\n"))
	if !ok {
		return nil, errFraming
	}
	return line, nil
}

// finish reads all that follows the payload: the final, empty chunk and the trailer.
func (c *chunkReader) finish() error {
	if err := c.nextChunk(); err != nil {
		return err
	}
	if err := c.chain.verifyChunk(); err != nil {
		return err
	}
	signature, err := c.readTrailer()
	if err != nil || c.trailer == nil {
		return err
	}
	if c.trailerValue == "" {
		return errTrailer
	}
	if c.trailerSum, err = c.trailer.Decode(c.trailerValue); err != nil {
		return err
	}
	if !c.chain.claim([]byte(signature)) {
		return errTrailer
	}
	return c.chain.verifyTrailer(c.trailer.Trailer + ":" + c.trailerValue + "\n")
}

// readTrailer reads to the end of the body. SDKs differ in line ends and blank lines, so neither counts.
func (c *chunkReader) readTrailer() (signature string, err error) {
	for range maxTrailerLines {
		line, err := c.source.ReadSlice('\n')
		atEnd := errors.Is(err, io.EOF)
		if errors.Is(err, bufio.ErrBufferFull) {
			return "", errTrailer
		} else if err != nil && !atEnd {
			return "", err
		}
		text := string(bytes.TrimSpace(line))
		switch name, value, _ := strings.Cut(text, ":"); {
		case text == "":
		case c.trailer != nil && c.trailerValue == "" && strings.EqualFold(name, c.trailer.Trailer):
			c.trailerValue = strings.TrimSpace(value)
		case c.trailer != nil && signature == "" && strings.EqualFold(name, "x-amz-trailer-signature"):
			signature = strings.TrimSpace(value)
		default:
			return "", errTrailer
		}
		if atEnd {
			return signature, nil
		}
	}
	return "", errTrailer
}

// chain verifies the signatures of chunks, each of which covers the one before. A nil chain stands
// for unsigned chunks.
type chain struct {
	key               *signingKey
	timestamp         string
	previous, claimed hexSignature
	hash              hash.Hash // of the open chunk
	sum               [sha256.Size]byte
}

func newChain(s *Signature) *chain {
	c := &chain{key: s.verifiedBy, timestamp: s.timestamp, hash: sha256.New()}
	copy(c.previous[:], s.provided)
	return c
}

// claim notes the signature to check next, and reports whether it is well formed.
func (c *chain) claim(signature []byte) bool {
	if c == nil {
		return len(signature) == 0
	}
	copy(c.claimed[:], signature)
	return len(signature) == len(c.claimed)
}

func (c *chain) verifyChunk() error {
	if c == nil {
		return nil
	}
	return c.verify(algorithmV4+"-PAYLOAD", "\n"+EmptySHA256+"\n")
}

func (c *chain) verifyTrailer(canonical string) error {
	if c == nil {
		return nil
	}
	c.hash.Write([]byte(canonical))
	return c.verify(algorithmV4+"-TRAILER", "\n")
}

func (c *chain) verify(algorithm, beforeDigest string) error {
	text := appendLines(make([]byte, 0, 448), algorithm, c.timestamp, c.key.scope)
	text = append(append(text, c.previous[:]...), beforeDigest...)
	text = hex.AppendEncode(text, c.hash.Sum(c.sum[:0]))
	c.hash.Reset()
	if c.previous = c.key.sign(text); !hmac.Equal(c.previous[:], c.claimed[:]) {
		return &Mismatch{StringToSign: string(text)}
	}
	return nil
}
