package audit

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"testing"
)

func TestAFeedGetsEveryEventWhileTheOutputAndAnotherFeedHang(t *testing.T) {
	out := &hungOutput{resume: make(chan struct{})}
	trail := NewTrail(out, slog.New(slog.DiscardHandler))
	var lines []byte
	var got, slowGot, slowLost uint64
	quick := trail.Follow(func(b Batch) {
		for _, event := range b.Events {
			if got++; event.RequestID != fmt.Sprint(got) {
				t.Errorf("event %d is %s", got, event.RequestID)
			}
		}
		lines = append(lines, b.Lines...)
	})
	slow := trail.Follow(func(b Batch) {
		<-out.resume
		slowGot, slowLost = slowGot+uint64(len(b.Events)), slowLost+b.Lost
	})
	const events = 2*maxUnfed + 1000
	for i := uint64(1); i <= events; i++ {
		trail.Record(&Event{RequestID: fmt.Sprint(i), Outcome: Allowed})
		if i%1000 == 0 || i == events {
			if err := quick.Sync(t.Context()); err != nil || got != i {
				t.Fatalf("after Sync it has %d of %d events: %v", got, i, err)
			}
		}
	}
	close(out.resume)
	if err := errors.Join(quick.Close(), slow.Close(), trail.Close()); err != nil || !bytes.Equal(lines, out.Bytes()) {
		t.Errorf("its lines differ from the output's: %v", err)
	}
	if slowLost == 0 || slowGot+slowLost != events {
		t.Errorf("the slow one got %d events and was told of %d lost", slowGot, slowLost)
	}
}

func TestAClosingFeedGetsTheOpenSums(t *testing.T) {
	trail := NewTrail(io.Discard, slog.New(slog.DiscardHandler))
	var got uint64
	feed := trail.Follow(func(b Batch) {
		for _, event := range b.Events {
			got += event.Times()
		}
	})
	for range 300 {
		trail.Record(&Event{Outcome: Denied})
	}
	if err := errors.Join(feed.Close(), trail.Close()); err != nil || got != 300 {
		t.Errorf("got %d denials: %v", got, err)
	}
}
