package remote

import (
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/keylease/keylease/internal/aws/checksum"
)

const (
	awsChunked = "aws-chunked"
	// chunkSize is that of the AWS SDKs, and so one that every store takes.
	chunkSize = 64 << 10
	// chunkMargin is room before a chunk for its size.
	chunkMargin = 16
)

// bodyError is a failure of the request's Body, and so not the store's.
type bodyError struct{ cause error }

func (e *bodyError) Error() string { return "reading the request body: " + e.cause.Error() }
func (e *bodyError) Unwrap() error { return e.cause }

// upload streams the body once the store agrees to it. It returns an answer only if one comes first.
func (x *exchange) upload() (*http.Response, error) {
	if answer, err := x.earlyAnswer(continueWait); answer != nil || err != nil {
		return answer, err
	}
	x.bodyTaken = true
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	source := pieces{message: x.message, buffer: buffer[:], left: x.message.req.ContentLength}
	for source.left != 0 {
		piece, err := source.next()
		if err != nil {
			return nil, &bodyError{err}
		}
		if x.reader.Buffered() > 0 || x.socket.readable() {
			if answer, err := x.earlyAnswer(glance); answer != nil || err != nil {
				return answer, err
			}
		}
		if _, err := x.stream.Write(piece); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// pieces cuts a streamed body into writes, with the framing that its head announced.
type pieces struct {
	message *message
	buffer  []byte
	left    int64 // -1 until the end of a body of unknown length
}

func (p *pieces) next() ([]byte, error) {
	req := p.message.req
	if p.left < 0 {
		return p.nextOfUnknownLength()
	}
	if p.message.checksums != asTrailer {
		n, err := io.ReadAtLeast(req.Body, p.buffer[:min(p.left, bufferSize)], 1)
		p.left -= int64(n)
		return p.buffer[:n], err
	}
	n, err := io.ReadFull(req.Body, p.buffer[chunkMargin:][:min(p.left, chunkSize)])
	if err != nil {
		return nil, err
	}
	piece := p.frame(n)
	if p.left -= int64(n); p.left == 0 {
		piece = append(piece, lastChunk(req.Trailer.Name, req.Trailer.Value())...)
	}
	return piece, nil
}

func (p *pieces) nextOfUnknownLength() ([]byte, error) {
	n, err := io.ReadAtLeast(p.message.req.Body, p.buffer[chunkMargin:][:chunkSize], 1)
	if errors.Is(err, io.EOF) {
		p.left, err = 0, nil // an empty chunk ends the body
	}
	return p.frame(n), err
}

// frame makes a chunk, in place, of the n bytes after the margin.
func (p *pieces) frame(n int) []byte {
	size := append(strconv.AppendInt(make([]byte, 0, chunkMargin), int64(n), 16), "\r\n"...)
	start := chunkMargin - len(size)
	copy(p.buffer[start:], size)
	return append(p.buffer[start:chunkMargin+n], "\r\n"...)
}

func lastChunk(trailerName, value string) string {
	return "0\r\n" + trailerName + ":" + value + "\r\n\r\n"
}

// framedLength is the Content-Length of a payload in chunks with a trailer.
func framedLength(payload int64, trailerName string) int64 {
	overhead := func(size int64) int64 { return int64(len(strconv.FormatInt(size, 16)) + 2*len("\r\n")) }
	length := payload + payload/chunkSize*overhead(chunkSize) + int64(len(lastChunk(trailerName, "")))
	if rest := payload % chunkSize; rest > 0 {
		length += overhead(rest)
	}
	if algorithm, err := checksum.ByHeader(trailerName); err == nil {
		length += int64(base64.StdEncoding.EncodedLen(algorithm.Size))
	}
	return length
}
