package audit

import (
	"io"
	"time"
)

// Tee is a Trail's output that gives each line to keep, once, before out gets it. So a crash leaves no
// event in out that keep has not had, which a Feed cannot promise.
func Tee(out io.Writer, keep func(lines []byte)) io.Writer { return &tee{out: out, keep: keep} }

type tee struct {
	out  io.Writer
	keep func([]byte)
	// ahead is how much of the next write keep has had, because out failed to take it.
	ahead int
}

func (t *tee) Write(lines []byte) (int, error) {
	t.keep(lines[t.ahead:])
	written, err := t.out.Write(lines)
	t.ahead = len(lines) - written
	return written, err
}

// Sync writes every event so far, open sums too.
func (t *Trail) Sync() error {
	t.enqueueSums(time.Now())
	return t.flush()
}
