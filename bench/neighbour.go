package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/keylease/keylease/bench/load"
)

const (
	noisyConnections = 64
	// The quiet caller stays under the limit that both have.
	neighbourLimits = "per_identity: {requests_per_second: 100}"
	quietInterval   = 15 * time.Millisecond
)

// neighbours are two users of one node.
type neighbours struct {
	*gateway
	name         string
	quiet, noisy *load.Workload
	// Each round's median latency of the quiet one alone, its ratio beside the noisy one, and what that one got a second.
	alone, ratios, served []float64
}

func (l *lab) measureNeighbours() error {
	limited, limitedErr := l.startNeighbours("100 requests a second each", neighbourLimits)
	free, freeErr := l.startNeighbours("no limits", "")
	if err := errors.Join(limitedErr, freeErr); err != nil {
		return err
	}
	for range l.runs {
		if err := errors.Join(limited.round(), free.round()); err != nil {
			return err
		}
	}
	rows := [][]string{{fmt.Sprintf("A quiet caller's median latency beside %d busy connections", noisyConnections), "alone, µs", "ratio", "range", "noisy, served a second"}}
	for _, n := range []*neighbours{limited, free} {
		rows = append(rows, []string{
			n.name, fmt.Sprintf("%.0f", median(n.alone)), fmt.Sprintf("%.2fx", median(n.ratios)),
			fmt.Sprintf("%.2f-%.2f", slices.Min(n.ratios), slices.Max(n.ratios)), fmt.Sprintf("%.0f", median(n.served)),
		})
	}
	return printTable(rows...)
}

func (l *lab) startNeighbours(name, limits string) (*neighbours, error) {
	g, err := l.startGateway(setup{limits: limits})
	if err != nil {
		return nil, err
	}
	quiet, quietErr := g.newUser("quiet", allowS3)
	noisy, noisyErr := g.newUser("noisy", allowS3)
	c := &comparison{err: errors.Join(quietErr, noisyErr)}
	n := &neighbours{gateway: g, name: name, quiet: c.keep(g.reads(tables, quiet)), noisy: c.keep(g.reads(tables, noisy))}
	return n, c.err
}

func (n *neighbours) round() error {
	quietRun := func(ctx context.Context) (float64, error) {
		result, err := load.Run(ctx, &n.Target, n.quiet, load.Plan{Connections: 1, Duration: n.lab.duration, Interval: quietInterval})
		if err != nil {
			return 0, err
		}
		return median(result.Microseconds), nil
	}
	alone, err := quietRun(n.lab.ctx)
	if err != nil {
		return err
	}
	var noise load.Result
	group, ctx := errgroup.WithContext(n.lab.ctx)
	group.Go(func() (err error) {
		noise, err = load.Run(ctx, &n.Target, n.noisy, load.Plan{Connections: noisyConnections, Duration: n.lab.duration, IgnoreSlowDown: true})
		return err
	})
	beside, err := quietRun(ctx)
	n.alone, n.ratios = append(n.alone, alone), append(n.ratios, beside/alone)
	err = errors.Join(err, group.Wait())
	n.served = append(n.served, float64(noise.Requests)/noise.Elapsed.Seconds())
	return err
}
