// Package load is a closed-loop generator for servers on loopback.
//
// Requests are signed and serialised before the clock starts, so the generator costs little beside the
// server. One wrong answer fails the run.
package load

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// longestRun keeps signatures well inside their 15 minutes.
const longestRun = 5 * time.Minute

// Check says whether an answer's body is right, from its length and its first bytes.
type Check func(length int64, start []byte) bool

// HasLength accepts a body of just this length.
func HasLength(want int64) Check { return func(length int64, _ []byte) bool { return length == want } }

// Contains accepts a short body that holds text.
func Contains(text string) Check {
	return func(_ int64, start []byte) bool { return bytes.Contains(start, []byte(text)) }
}

// Workload is a pool of requests. Each run goes on from where the last one stopped.
type Workload struct {
	Requests []Request
	Correct  Check
	// Once fails a run that would have to repeat a request.
	Once bool
	next atomic.Int64
}

// Plan bounds a run. It ends after Duration or Requests, whichever is set and comes first.
type Plan struct {
	Connections int
	Duration    time.Duration
	Requests    int64
	// Interval, if set, is how often each connection begins a request, and has each one timed.
	Interval time.Duration
	// IgnoreSlowDown goes on at once after that refusal, which is not counted as a request.
	IgnoreSlowDown bool
}

// Result is one run.
type Result struct {
	Requests int64
	Elapsed  time.Duration
	// CPU and PeakRSS are the target's.
	CPU     time.Duration
	PeakRSS int64
	// Microseconds is how long each request of a plan with an Interval took.
	Microseconds []float64
}

// Run returns once every request that it began has ended.
func Run(ctx context.Context, target *Target, work *Workload, plan Plan) (Result, error) {
	address, err := target.Address()
	if err != nil {
		return Result{}, err
	}
	if plan.Duration == 0 || plan.Duration > longestRun {
		plan.Duration = longestRun
	}
	before, err := ReadUsage(target.PIDs...)
	if err != nil {
		return Result{}, err
	}
	stopSampling := samplePeakRSS(target.PIDs)

	var begun, answered atomic.Int64
	start := time.Now()
	group, ctx := errgroup.WithContext(ctx)
	timings := make([][]float64, plan.Connections)
	for i := range plan.Connections {
		group.Go(func() error {
			c := newClient(address, target.TLS)
			defer c.close()
			due := start.Add(plan.Interval * time.Duration(i) / time.Duration(plan.Connections))
			for time.Since(start) < plan.Duration && (plan.Requests == 0 || begun.Add(1) <= plan.Requests) {
				request, err := work.take()
				if err = errors.Join(err, ctx.Err()); err != nil {
					return err
				}
				// A request that the last one has held up counts from when it was due, so a stall is not hidden.
				sent := due
				if wait := time.Until(due); wait > 0 {
					time.Sleep(wait)
					sent = time.Now()
				}
				due = due.Add(plan.Interval)
				if err := c.call(request, work.Correct); err != nil {
					if plan.IgnoreSlowDown && errors.Is(err, errSlowDown) {
						continue
					}
					return fmt.Errorf("%s: %w", target.URL, err)
				}
				if answered.Add(1); plan.Interval > 0 {
					timings[i] = append(timings[i], float64(time.Since(sent).Microseconds()))
				}
			}
			return nil
		})
	}
	runErr := group.Wait()
	result := Result{Requests: answered.Load(), Elapsed: time.Since(start), PeakRSS: stopSampling(), Microseconds: slices.Concat(timings...)}
	after, err := ReadUsage(target.PIDs...)
	result.CPU = after.CPU - before.CPU
	return result, errors.Join(runErr, err)
}

func (w *Workload) take() (Request, error) {
	i, size := w.next.Add(1)-1, int64(len(w.Requests))
	if w.Once && i >= size {
		return Request{}, errors.New("the workload has no unused request left")
	}
	return w.Requests[i%size], nil
}
