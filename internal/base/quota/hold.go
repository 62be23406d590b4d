package quota

import (
	"bytes"
	"io"
)

// Allowance is what every request may hold uncounted. The cap on connections bounds the sum, and a
// small request, such as a revocation, gets through however full the pool is.
const Allowance = 16 << 10

// Hold is what one request has of a pool. It is not safe for concurrent use. The zero Hold can only be released.
type Hold struct {
	pool  *Pool
	who   Caller
	bytes int64
	// reserved is the part of bytes that Take has yet to use.
	reserved int64
}

// Hold returns an empty hold.
func (p *Pool) Hold(who Caller) Hold { return Hold{pool: p, who: who} }

// Take adds n bytes, or refuses. Less than zero, as for an unknown length, adds none.
func (h *Hold) Take(n int64) error {
	covered := min(max(n, 0), h.reserved)
	n, h.reserved = max(n, 0)-covered, h.reserved-covered
	if counted := n - max(Allowance-h.bytes, 0); counted > 0 {
		if err := h.pool.take(h.who, counted); err != nil {
			return err
		}
	}
	h.bytes += n
	return nil
}

// Reserve takes n bytes now, so that the next n are not refused.
func (h *Hold) Reserve(n int64) error {
	err := h.Take(n)
	if err == nil {
		h.reserved += n
	}
	return err
}

// Release gives everything back. The hold may be used again.
func (h *Hold) Release() {
	if h.bytes > Allowance {
		h.pool.give(h.who, h.bytes-Allowance)
	}
	h.bytes, h.reserved = 0, 0
}

// Reader counts all that is read from source, and fails with a refusal when that no longer fits.
func (h *Hold) Reader(source io.Reader) io.Reader { return &countedReader{h, source} }

type countedReader struct {
	hold   *Hold
	source io.Reader
}

func (r *countedReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if err := r.hold.Take(int64(n)); err != nil {
		return 0, err
	}
	return n, err
}

// ReadAll returns all of source, whose length must be bounded. A known length is taken before anything is
// read, so that a crowd of half-read bodies does not fill the pool; -1 is counted as it comes.
func (h *Hold) ReadAll(source io.Reader, length int64) ([]byte, error) {
	if length < 0 {
		return io.ReadAll(h.Reader(source))
	}
	if err := h.Take(length); err != nil {
		return nil, err
	}
	// This reads to the end, where a source may report that what it gave was wrong.
	body := bytes.NewBuffer(make([]byte, 0, length+bytes.MinRead))
	_, err := body.ReadFrom(source)
	return body.Bytes(), err
}
