package audit

import (
	"errors"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

const streamPatience = 5 * time.Second

var errStalled = errors.New("its reader has stopped taking events")

// Stream is an output whose reader may stop, such as a pipe. A write then fails rather than hangs, but
// goes on behind the scenes, so the next one must begin with the same bytes, as a Trail's does.
type Stream struct {
	out      io.Writer
	patience time.Duration

	sending  []byte
	underWay chan writeResult // nil between writes
	due      time.Time
}

type writeResult struct {
	written int
	err     error
}

// IsStream reports whether path is a device or pipe, which must never be rotated.
func IsStream(path string) bool {
	info, err := os.Stat(path)
	// /dev/stderr and its like are links, and may lead to a regular file.
	return err == nil && !info.Mode().IsRegular() ||
		strings.HasPrefix(path, "/dev/std") || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/")
}

// NewStream returns a Stream that writes to out.
func NewStream(out io.Writer) *Stream {
	signal.Ignore(syscall.SIGPIPE) // or a closed standard output would end the process, without a word
	return &Stream{out: out, patience: streamPatience}
}

func (s *Stream) Write(lines []byte) (total int, err error) {
	for err == nil && total < len(lines) {
		if s.underWay == nil {
			s.begin(lines[total:])
		}
		var written int
		written, err = s.await()
		total += written
	}
	return total, err
}

// begin sends one piece, so that a reader that is slow but moving does not count as stopped.
func (s *Stream) begin(lines []byte) {
	s.sending = append(s.sending[:0], lines[:min(len(lines), flushAbove)]...)
	done := make(chan writeResult, 1)
	s.underWay, s.due = done, time.Now().Add(s.patience)
	go func() {
		written, err := s.out.Write(s.sending)
		done <- writeResult{written, err}
	}()
}

func (s *Stream) await() (int, error) {
	var result writeResult
	select {
	case result = <-s.underWay:
	case <-time.After(time.Until(s.due)):
		if len(s.underWay) == 0 {
			return 0, errStalled
		}
		result = <-s.underWay
	}
	s.underWay = nil
	return result.written, result.err
}
