package throttle

import "time"

// cell is a token bucket kept as the time, in Unix nanoseconds, at which it will be full again.
type cell struct {
	fullAt   int64
	underWay int64
}

// budget is a cell with its size, and the words that name it to an operator.
type budget struct {
	*cell
	size  int64
	scope string
}

func (b budget) refill() time.Duration { return Window / time.Duration(b.size) }

func (b budget) left(now int64) int64 {
	return int64((Window - time.Duration(max(b.fullAt-now, 0))) / b.refill())
}

func (b budget) charge(now int64) { b.fullAt = max(b.fullAt, now) + int64(b.refill()) }
