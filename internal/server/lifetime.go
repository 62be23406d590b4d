package server

import (
	"context"
	"errors"
	"slices"
	"sync"
)

// lifetime holds the background jobs and the open resources of a server, or of one wiring.
type lifetime struct {
	jobs    []func(context.Context)
	closers []func() error
}

// whileRunning adds a job that must return soon after its context ends.
func (l *lifetime) whileRunning(job func(context.Context)) { l.jobs = append(l.jobs, job) }

// onClose adds a step to the shutdown. The steps run in reverse.
func (l *lifetime) onClose(closer func() error) { l.closers = append(l.closers, closer) }

// startJobs runs the jobs until stop, which waits for them. They outlive ctx, since draining requests
// still need fresh keys and a fresh lease.
func (l *lifetime) startJobs(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var jobs sync.WaitGroup
	for _, job := range l.jobs {
		jobs.Go(func() { job(ctx) })
	}
	return func() {
		cancel()
		jobs.Wait()
	}
}

func (l *lifetime) close() (err error) {
	for _, closer := range slices.Backward(l.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
