package sink

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/base/httpclient"
)

const (
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 30 * time.Second
	// maxRetryAfter bounds the pause that a receiver may ask for.
	maxRetryAfter = 5 * time.Minute
)

// hopeless are the answers that blame the batch itself. Any other, a 401 too, may pass, so the batch is kept.
var hopeless = []int{http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity}

func (s *Sink) run(ctx context.Context) {
	defer close(s.done)
	for closing := false; !closing; {
		select {
		case <-s.closing:
			closing = true
		case <-s.full:
		case <-time.After(linger):
		}
		// Only what waits now is sent, so that a quick receiver still gets batches.
		for range s.waiting() {
			if !s.deliver(ctx, s.take()) {
				return
			}
		}
	}
}

func (s *Sink) waiting() int {
	if !s.Status().Failing {
		s.tellLosses()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.queue)
}

func (s *Sink) take() batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.queue[0]
	s.queue = slices.Delete(s.queue, 0, 1)
	return first
}

// deliver tries until the batch is taken or refused for good. It returns false if ctx ends first.
func (s *Sink) deliver(ctx context.Context, b batch) bool {
	for backoff := firstBackoff; ; backoff = min(2*backoff, maxBackoff) {
		answer, err := s.post(ctx, b.body)
		s.note(err)
		pause := backoff/2 + rand.N(backoff/2) //nolint:gosec // it only keeps nodes out of step
		switch {
		case err == nil:
			s.settle(b, min(s.Format.rejected(answer.Body), b.events), 0)
			return true
		case answer != nil && slices.Contains(hopeless, answer.Status):
			s.settle(b, b.events, b.tells)
			return true
		case answer != nil:
			seconds, _ := strconv.ParseUint(answer.Header.Get("Retry-After"), 10, 16) // anything else asks for no pause
			pause = max(pause, min(time.Duration(seconds)*time.Second, maxRetryAfter))
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pause):
		}
	}
}

// post returns an error for any answer but a success.
func (s *Sink) post(ctx context.Context, body []byte) (*httpclient.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.URL, bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("its url is not a URL")
	}
	request.Header.Set("Content-Type", s.Format.contentType)
	if !s.AuthToken.IsZero() {
		request.Header.Set(s.AuthHeader, s.AuthToken.Reveal())
	}
	answer, err := s.Client.Do(request)
	if err == nil && answer.Status/100 != 2 {
		err = fmt.Errorf("it answered %d", answer.Status)
	}
	return answer, err
}

// note logs when a sink begins to fail, and when it recovers.
func (s *Sink) note(failure error) {
	s.mu.Lock()
	was := s.status.Failing
	s.status.Failing = failure != nil
	s.mu.Unlock()
	if failure != nil && !was {
		s.Log.Warn("an audit sink is failing; check its url, auth_token and ca_file", "sink", s.Name, "error", failure)
	} else if failure == nil && was {
		s.Log.Info("an audit sink works again", "sink", s.Name)
	}
}

func (s *Sink) settle(b batch, lost, untold uint64) {
	s.lose(lost, untold)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Sent += b.events - lost
	s.status.QueuedBytes -= len(b.body)
}
