package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/keylease/keylease/bench/load"
)

const (
	soakSteps = 10
	// cacheFull is more sessions than keylease caches.
	cacheFull = 15_000
)

// soakTest runs a mixed load, with new sessions at each step, and shows what the process holds between steps.
func (l *lab) soakTest() error {
	g, err := l.startGateway(setup{})
	if err != nil {
		return err
	}
	if err := l.fillCaches(g); err != nil {
		return err
	}
	rows, total := [][]string{{"Soak", "requests", "peak memory", "goroutines", "descriptors"}}, int64(0)
	for step := range soakSteps {
		requests, peak, err := l.soakStep(g, step)
		metrics, metricsErr := g.metrics()
		if err = errors.Join(err, metricsErr); err != nil {
			return err
		}
		total += requests
		elapsed := l.soak / soakSteps * time.Duration(step+1)
		rows = append(rows, []string{elapsed.String(), strconv.FormatInt(total, 10), mebibytes(peak), gauge(metrics, "go_goroutines"), gauge(metrics, "process_open_fds")})
	}
	return printTable(rows...)
}

// fillCaches comes first, since a cache that is still filling looks like a leak.
func (l *lab) fillCaches(g *gateway) error {
	sessions, err := g.sessions(proxiedBucket, cacheFull)
	if err != nil {
		return err
	}
	gets, err := smallObjects(http.MethodGet, g.URL, proxiedBucket, sessions, cacheFull)
	if err != nil {
		return err
	}
	_, err = load.Run(l.ctx, &g.Target, gets, load.Plan{Connections: connections, Requests: cacheFull})
	return err
}

func (l *lab) soakStep(g *gateway, step int) (requests, peakRSS int64, err error) {
	sessions, sessionsErr := g.sessions(proxiedBucket, tables)
	object, err := g.large(8)
	if err = errors.Join(err, sessionsErr); err != nil {
		return 0, 0, err
	}
	c := new(comparison)
	mix := []*load.Workload{
		c.keep(smallObjects(http.MethodGet, g.URL, proxiedBucket, sessions, objects)),
		c.keep(smallObjects(http.MethodPut, g.URL, proxiedBucket, sessions, objects)),
		c.keep(assumeRoles(g.URL, roleARN, g.admin, step*objects, objects)),
		c.keep(object.put(load.WithTrailer(randomBytes(object.size)))),
	}
	if c.err != nil {
		return 0, 0, c.err
	}
	results := make([]load.Result, len(mix))
	var group errgroup.Group
	for i, work := range mix {
		group.Go(func() (err error) {
			results[i], err = load.Run(l.ctx, &g.Target, work, load.Plan{Connections: connections / len(mix), Duration: l.soak / soakSteps})
			return err
		})
	}
	err = group.Wait()
	for _, result := range results {
		requests, peakRSS = requests+result.Requests, max(peakRSS, result.PeakRSS)
	}
	return requests, peakRSS, err
}

func (g *gateway) metrics() (string, error) {
	time.Sleep(100 * time.Millisecond) // for the server to see the load's connections close
	answer, err := httpClient(nil).Get(g.adminURL + "/metrics")
	if err != nil {
		return "", err
	}
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	if answer.StatusCode != http.StatusOK {
		err = fmt.Errorf("/metrics: %s", answer.Status)
	}
	return string(text), err
}

func gauge(metrics, name string) string {
	if match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindStringSubmatch(metrics); match != nil {
		return match[1]
	}
	return "unknown"
}
