package main

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/keylease/keylease/bench/load"
)

// latencyRate is in requests a second.
const latencyRate = 1000

// measureLatency times requests at a rate that leaves the machine mostly idle.
func (l *lab) measureLatency() error {
	g, gatewayErr := l.startGateway(setup{})
	proxy, proxyErr := l.startProxy(plainHTTP)
	if err := errors.Join(gatewayErr, proxyErr); err != nil {
		return err
	}
	sessions, err := g.sessions(proxiedBucket, tables)
	if err != nil {
		return err
	}
	c := &comparison{lab: l, plan: load.Plan{Connections: connections, Duration: l.duration, Interval: connections * time.Second / latencyRate}}
	for _, method := range []string{http.MethodGet, http.MethodPut} {
		work := c.keep(smallObjects(method, g.URL, proxiedBucket, sessions, objects))
		direct := c.add("direct "+method, &l.origin.Target, work, nil, "")
		c.add("ReverseProxy "+method, &proxy.Target, work, direct, "")
		c.add("keylease "+method, &g.Target, work, direct, "")
	}
	if err := c.measure(); err != nil {
		return err
	}
	rows := [][]string{{fmt.Sprintf("Latency in µs at %d requests a second", latencyRate), "median", "added", "99th percentile", "added"}}
	for _, t := range c.trials {
		row := []string{t.name}
		for _, rank := range []int{50, 99} {
			own, added := t.latency(rank), ""
			if t.floor != nil {
				added = fmt.Sprintf("%.0f", own-t.floor.latency(rank))
			}
			row = append(row, fmt.Sprintf("%.0f", own), added)
		}
		rows = append(rows, row)
	}
	return printTable(rows...)
}

// latency is a percentile of the requests of all rounds.
func (t *trial) latency(rank int) float64 {
	var all []float64
	for _, result := range t.results {
		all = append(all, result.Microseconds...)
	}
	return percentile(all, rank)
}
