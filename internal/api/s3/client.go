package s3

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/base/quota"
)

const (
	// stride is the most that is sent under one deadline.
	stride = 1 << 20
	// maxDrained and drainTime bound the reading of an upload that has been refused.
	maxDrained = 128 << 20
	drainTime  = 30 * time.Second
)

// client is the connection to the caller. Its deadlines move with every step of progress, so a
// transfer may take any time but may not stall.
type client struct {
	w         http.ResponseWriter
	control   http.ResponseController
	patience  time.Duration
	body      io.Reader // nil once it has ended, or if there is none
	lastRead  time.Time // when each deadline was last moved
	lastWrite time.Time
	// status is that of the answer, once it has begun.
	status int
	sent   int64
	// received may still grow while the store's connection reads a refused upload.
	received atomic.Int64
	// unproved holds the read deadline still, so that a stranger cannot keep the connection by trickling.
	unproved bool
	// pass paces the bytes of both directions, until ctx ends.
	pass quota.Pass
	ctx  context.Context
}

func (c *client) begin(w http.ResponseWriter, r *http.Request, patience time.Duration) {
	c.w, c.control, c.patience, c.ctx = w, *http.NewResponseController(w), patience, r.Context()
	if r.ContentLength != 0 {
		c.body = r.Body
		c.extendRead() // net/http reads the rest of a refused body
	}
}

// due reports whether a deadline has aged enough to be worth moving, and notes the move.
func (c *client) due(last *time.Time) bool {
	now := time.Now()
	if now.Sub(*last) < c.patience/16 {
		return false
	}
	*last = now
	return true
}

// Setting a deadline fails only on a closed connection, which the next read or write reports.
func (c *client) extendRead() {
	if !c.unproved && c.due(&c.lastRead) {
		_ = c.control.SetReadDeadline(c.lastRead.Add(c.patience))
	}
}

func (c *client) extendWrite() {
	if c.due(&c.lastWrite) {
		_ = c.control.SetWriteDeadline(c.lastWrite.Add(c.patience))
	}
}

// Read reads the request's body. It sets no deadline after the end: net/http is by then watching the
// connection, and would take a timeout for a hang-up.
func (c *client) Read(p []byte) (int, error) {
	if c.body == nil {
		return 0, io.EOF
	}
	c.extendRead()
	c.extendWrite() // the first read may send 100 Continue
	n, err := c.body.Read(p[:c.pass.Step(int64(len(p)))])
	c.received.Add(int64(n))
	if errors.Is(err, io.EOF) {
		c.body = nil
	}
	if err := c.pass.Pace(c.ctx, int64(n)); err != nil {
		return 0, err
	}
	return n, err
}

// drain sends a refusal off and then reads what the client is still sending. Closing at once would
// reset the connection, and many clients would report that instead.
func (c *client) drain() {
	if c.body != nil && c.flush() == nil {
		_ = c.control.SetReadDeadline(time.Now().Add(min(c.patience, drainTime)))
		_, _ = io.CopyN(io.Discard, c.body, maxDrained) // it ends when the client has heard, and hangs up
	}
}

func (c *client) writeHeader(status int) {
	c.status = status
	c.extendWrite()
	c.w.WriteHeader(status)
}

func (c *client) Write(p []byte) (written int, err error) {
	for len(p) > written && err == nil {
		var step int64
		if step, err = c.nextStep(int64(len(p) - written)); err == nil {
			var n int
			n, err = c.w.Write(p[written:][:step])
			written, c.sent = written+n, c.sent+int64(n)
		}
	}
	return written, err
}

// nextStep waits until more may be sent, and returns how much of what is left.
func (c *client) nextStep(left int64) (int64, error) {
	step := c.pass.Step(min(left, stride))
	err := c.pass.Pace(c.ctx, step)
	c.extendWrite()
	return step, err
}

// ReadFrom keeps the shape that net/http needs for sendfile and splice: one LimitedReader around the source.
func (c *client) ReadFrom(source io.Reader) (written int64, err error) {
	whole, limited := source.(*io.LimitedReader)
	if !limited {
		return copyBuffered(c, source)
	}
	for step := (&io.LimitedReader{R: whole.R}); whole.N > 0 && step.N == 0 && err == nil; {
		if step.N, err = c.nextStep(whole.N); err != nil {
			break
		}
		var n int64
		n, err = io.Copy(c.w, step)
		written, whole.N, c.sent = written+n, whole.N-n, c.sent+n
	}
	return written, err
}

func (c *client) flush() error {
	c.extendWrite()
	return c.control.Flush()
}

// flushing sends each write at once, for an answer that trickles.
type flushing struct{ client *client }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.client.Write(p)
	if err == nil {
		err = f.client.flush()
	}
	return n, err
}
