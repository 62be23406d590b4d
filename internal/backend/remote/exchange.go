package remote

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"time"

	"github.com/keylease/keylease/internal/backend"
)

const (
	maxHead    = 1 << 20
	maxInterim = 16 // 1xx answers in a row
	// continueWait is how long a store that ignores Expect delays a large upload.
	continueWait = time.Second
	// glance is enough to read what has already arrived.
	glance = 10 * time.Millisecond
)

// headRequest tells http.ReadResponse that an answer has no body.
var headRequest = &http.Request{Method: http.MethodHead}

// exchange is one try of a message on one connection.
type exchange struct {
	*conn
	message   *message
	heard     bool // the store has sent a byte
	bodyTaken bool // a streamed body has been read from, and cannot be again
	sentAll   bool
}

// roundTrip sends m, and again on a new connection if a pooled one proves to have been closed.
func (s *Store) roundTrip(ctx context.Context, m *message) (*backend.Response, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for c := s.pool.take(); ; c = nil {
		pooled := c != nil
		if !pooled {
			var err error
			if c, err = s.pool.dial(ctx); err != nil {
				return nil, err
			}
		}
		stop := context.AfterFunc(ctx, c.abort)
		x := exchange{conn: c, message: m}
		answer, err := x.run() //nolint:bodyclose // responseBody owns the connection; net/http's Close would drain it
		if err == nil {
			return newResponse(answer, &responseBody{conn: c, pool: s.pool, stop: stop, reusable: x.sentAll && !answer.Close}), nil
		}
		stop()
		c.abort()
		if !pooled || !x.canRepeat(err) {
			return nil, err
		}
	}
}

// canRepeat allows another try if we still have the whole body, and the store either cannot have
// acted or would answer the same again.
func (x *exchange) canRepeat(err error) bool {
	if x.heard || x.bodyTaken || errors.Is(err, os.ErrDeadlineExceeded) {
		return false
	}
	req := x.message.req
	conditional := req.Header["If-Match"] != nil || req.Header["If-None-Match"] != nil
	isRead := req.Method == http.MethodGet || req.Method == http.MethodHead
	return !x.sentAll || isRead || req.Method != http.MethodPost && !conditional
}

func (x *exchange) run() (*http.Response, error) {
	_, err := x.stream.Write(x.message.wire)
	if err == nil && x.message.streamed {
		var early *http.Response
		if early, err = x.upload(); early != nil {
			return early, nil
		}
	}
	if _, ours := errors.AsType[*bodyError](err); ours {
		return nil, err
	}
	if x.sentAll = err == nil; x.sentAll {
		return x.finalAnswer()
	}
	// A store that refuses an upload often hangs up on it, and its reason is better than ours.
	x.socket.readWait = stallCheck
	if answer, _ := x.finalAnswer(); answer != nil && answer.StatusCode >= http.StatusMultipleChoices {
		x.socket.readWait = x.socket.patience
		return answer, nil
	}
	return nil, err
}

func (x *exchange) finalAnswer() (*http.Response, error) {
	for range maxInterim {
		if answer, err := x.readHead(); answer != nil || err != nil {
			return answer, err
		}
	}
	return nil, errors.New("the store sends only 1xx answers")
}

// readHead reads the head of one answer. It returns nil, nil for an interim one.
func (x *exchange) readHead() (*http.Response, error) {
	x.socket.budget = maxHead
	defer func() { x.socket.budget = math.MaxInt64 }()
	if _, err := x.reader.Peek(1); err != nil {
		return nil, fmt.Errorf("waiting for an answer: %w", err)
	}
	x.heard = true
	var request *http.Request
	if x.message.req.Method == http.MethodHead {
		request = headRequest
	}
	answer, err := http.ReadResponse(x.reader, request)
	if err != nil || answer.StatusCode < http.StatusOK {
		return nil, err
	}
	return answer, nil
}

// earlyAnswer waits up to wait for a refusal of an unfinished upload. It returns nil, nil if the
// upload should go on.
func (x *exchange) earlyAnswer(wait time.Duration) (*http.Response, error) {
	x.socket.readWait = min(wait, x.socket.patience)
	_, err := x.reader.Peek(1)
	x.socket.readWait = x.socket.patience
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	answer, err := x.readHead()
	if answer != nil && answer.StatusCode < http.StatusMultipleChoices {
		return nil, fmt.Errorf("the store answered %d before it had the whole body", answer.StatusCode)
	}
	return answer, err
}
