package remote

import (
	"net/http"
	"runtime"
	"sync/atomic"
)

// overlapDepth is how many buffers an overlapped upload has.
const overlapDepth = 4

var (
	hashedUploads atomic.Int64
	// maxOverlapped bounds the further buffers. With more uploads than this, no core is idle anyway.
	maxOverlapped = int64(runtime.GOMAXPROCS(0))
)

// sendOverlapped reads, and so hashes, the next piece while another goroutine sends the last. The body is
// still read only here, and nothing is sent that it has not yielded.
func (x *exchange) sendOverlapped(source *pieces) (*http.Response, error) {
	var ring [overlapDepth]*[bufferSize]byte
	for i := range ring {
		ring[i] = buffers.Get().(*[bufferSize]byte)
	}
	// One piece is being read and one sent. The rest wait here, so the ring's next buffer is always free.
	ready, ended := make(chan []byte, overlapDepth-2), make(chan struct{})
	var answer *http.Response
	var sendErr error
	go func() {
		defer close(ended)
		for piece := range ready {
			if answer, sendErr = x.sendPiece(piece); answer != nil || sendErr != nil { //nolint:bodyclose // it is returned
				return
			}
		}
	}()
	readErr := source.readInto(&ring, ready, ended)
	if readErr != nil {
		x.abort() // the sender may be waiting for the store
	}
	<-ended
	for _, buffer := range ring {
		buffers.Put(buffer)
	}
	if readErr != nil {
		return nil, &bodyError{readErr}
	}
	return answer, sendErr
}

// readInto stops early if the sender has ended.
func (p *pieces) readInto(ring *[overlapDepth]*[bufferSize]byte, ready chan<- []byte, ended <-chan struct{}) error {
	defer close(ready)
	for i := 0; p.left != 0; i++ {
		p.buffer = ring[i%overlapDepth][:]
		piece, err := p.next()
		if err != nil {
			return err
		}
		select {
		case ready <- piece:
		case <-ended:
			return nil
		}
	}
	return nil
}
