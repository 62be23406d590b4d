package sigv4

import (
	"bytes"
	"io"
	"testing"
)

func TestAChunkYieldsNothingUntilItHasVerified(t *testing.T) {
	const chunk = 64 << 10 // minio-go's
	payload := bytes.Repeat([]byte("0123456789abcdef"), 3*chunk/16)
	for _, bufferSize := range []int{1000, chunk, 2 * chunk} {
		r, wire := minioChunked(payload, nil)
		wire[len(wire)/2] ^= 1 // in the second chunk
		r.Body = io.NopCloser(bytes.NewReader(wire))
		var got bytes.Buffer
		body := must(NewBody(r, must(authenticate(r, s3Options)), everyCheck))
		_, err := io.CopyBuffer(struct{ io.Writer }{&got}, body, make([]byte, bufferSize))
		wantCode(t, err, "SignatureDoesNotMatch")
		if !bytes.Equal(got.Bytes(), payload[:chunk]) {
			t.Errorf("reading %d at a time gave %d bytes, want just the first chunk", bufferSize, got.Len())
		}
	}
}

type emptyBudget struct{}

func (emptyBudget) Take(int64) error { return badRequest("SlowDown", "There is no memory.") }

func TestOnlyAnUnusualChunkNeedsTheBudget(t *testing.T) {
	read := func(firstSize string) (int64, error) {
		r, wire := minioChunked(make([]byte, maxHeldChunk), nil)
		r.Body = io.NopCloser(bytes.NewReader(bytes.Replace(wire, []byte("10000;"), []byte(firstSize+";"), 1)))
		return io.Copy(io.Discard, must(NewBody(r, must(authenticate(r, s3Options)), BodyOptions{Budget: emptyBudget{}})))
	}
	if n, err := read("10000"); err != nil || n != maxHeldChunk {
		t.Errorf("chunks of 64 KiB gave %d bytes and %v", n, err)
	}
	_, err := read("80000")
	wantCode(t, err, "SlowDown")
}
