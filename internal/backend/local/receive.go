package local

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"io"
	"os"
	"sync"

	"github.com/keylease/keylease/internal/aws/checksum"
)

const (
	// maxInline is the largest body kept in the index, where writing it takes one sync, not three.
	maxInline = 16 << 10
	// maxPayload is S3's limit for one PUT, part or copy.
	maxPayload = 5 << 30
)

var errTooLarge = badRequest("EntityTooLarge", "One request may write at most %d GiB; use a multipart upload with smaller parts.", maxPayload>>30)

var copyBuffers = sync.Pool{New: func() any { return new([128 << 10]byte) }}

// payload is data to be stored.
type payload struct {
	body      io.Reader // may be nil
	length    int64     // negative if unknown
	algorithm string    // of the checksum to keep, if any
	// verified returns the checksum once body is read. If nil, the store computes it.
	verified func() string
}

// received is a payload that is in memory or on disk, but not yet in the index.
type received struct {
	size     int64
	etag     string
	checksum storedChecksum
	body     []byte
	blob     string // instead of body
}

// receive stores a payload, inline if it has at most inlineLimit bytes, and applies record in the
// transaction that adopts it. On any failure the file is left to the sweeper.
func (s *Store) receive(ctx context.Context, p payload, inlineLimit int64, record func(*txn, received) error) (received, error) {
	if p.length > maxPayload {
		return received{}, errTooLarge
	}
	if 0 <= p.length && p.length <= inlineLimit {
		body := bytes.NewBuffer(make([]byte, 0, p.length))
		data, err := p.copyTo(ctx, body)
		if err != nil {
			return received{}, err
		}
		data.body = body.Bytes()
		return data, s.update(ctx, func(tx *txn) error { return record(tx, data) })
	}
	blob, err := s.reserveBlob(ctx)
	if err != nil {
		return received{}, err
	}
	var data received
	err = s.blobs.create(blob, func(f *os.File) (err error) {
		data, err = p.copyTo(ctx, f)
		return err
	})
	if err == nil {
		data.blob = blob
		err = s.update(ctx, func(tx *txn) error {
			if err := tx.adopt(blob); err != nil {
				return err
			}
			return record(tx, data)
		})
	}
	s.blobs.unpin(blob)
	if err != nil {
		s.blobs.wakeSweeper()
	}
	return data, err
}

// copyTo writes the whole payload to w, and describes it.
func (p payload) copyTo(ctx context.Context, w io.Writer) (received, error) {
	etag := md5.New()
	w = io.MultiWriter(w, etag)
	var computed hash.Hash
	if p.algorithm != "" && p.verified == nil {
		algorithm, err := checksum.ByName(p.algorithm)
		if err != nil {
			return received{}, err
		}
		computed = algorithm.New()
		w = io.MultiWriter(w, computed)
	}
	data := received{checksum: storedChecksum{algorithm: p.algorithm}}
	if p.body != nil {
		limit := int64(maxPayload)
		if p.length >= 0 {
			limit = p.length
		}
		buffer := copyBuffers.Get().(*[128 << 10]byte)
		defer copyBuffers.Put(buffer)
		var err error
		if data.size, err = io.CopyBuffer(w, io.LimitReader(payloadReader{ctx, p.body}, limit+1), buffer[:]); err != nil {
			return received{}, err
		}
	}
	if p.length >= 0 && data.size != p.length {
		return received{}, badRequest("IncompleteBody", "The body does not have the %d bytes that Content-Length declares.", p.length)
	}
	if data.size > maxPayload {
		return received{}, errTooLarge
	}
	data.etag = hex.EncodeToString(etag.Sum(nil))
	if computed != nil {
		data.checksum.value = base64.StdEncoding.EncodeToString(computed.Sum(nil))
	} else if p.verified != nil {
		data.checksum.value = p.verified()
	}
	return data, nil
}

// payloadReader tells the source's failures from the disk's, and stops a long copy when ctx ends.
type payloadReader struct {
	ctx    context.Context
	source io.Reader
}

func (r payloadReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := r.source.Read(p)
	if err != nil && err != io.EOF { // a wrapped EOF is a failure, not the end
		err = bodyError{err}
	}
	return n, err
}
