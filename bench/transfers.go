package main

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/bench/load"
)

// large makes requests for one large object through a gateway.
type large struct {
	url     string
	session aws.Credentials
	size    int
}

func (g *gateway) large(mebibytes int) (*large, error) {
	sessions, err := g.sessions(proxiedBucket, 1)
	if err != nil {
		return nil, err
	}
	return &large{fmt.Sprintf("%s/%s/%sdata-mib-%d", g.URL, proxiedBucket, tablePrefix(0), mebibytes), sessions[0], mebibytes << 20}, nil
}

func (o *large) get() (*load.Workload, error) {
	return newWorkload(1, load.HasLength(int64(o.size)), func(int) (load.Request, error) {
		return load.NewRequest(http.MethodGet, o.url, "s3", o.session, load.Signed(nil))
	})
}

func (o *large) put(payload load.Payload) (*load.Workload, error) {
	return newWorkload(1, load.HasLength(0), func(int) (load.Request, error) {
		return load.NewRequest(http.MethodPut, o.url, "s3", o.session, payload)
	})
}

func (o *large) putChunks(body []byte) (*load.Workload, error) {
	return newWorkload(1, load.HasLength(0), func(int) (load.Request, error) { return load.NewChunkedPut(o.url, o.session, body) })
}

func (l *lab) measureTransfers() error {
	const size = 256
	c := &comparison{lab: l, plan: load.Plan{Connections: 1, Duration: l.duration / 2}}
	body := randomBytes(size << 20)
	if err := errors.Join(l.addTransfers(c, plainHTTP, body), l.addTransfers(c, withTLS, body)); err != nil {
		return err
	}
	moved := func(r load.Result) float64 { return float64(r.Requests) * float64(len(body)) }
	if err := c.run("Throughput, 256 MiB, one connection", "MB/s", func(r load.Result) float64 { return moved(r) / 1e6 / r.Elapsed.Seconds() }); err != nil {
		return err
	}
	return c.print("Server CPU per GiB", "ms", func(r load.Result) float64 { return float64(r.CPU.Milliseconds()) / (moved(r) / (1 << 30)) })
}

func (l *lab) addTransfers(c *comparison, over transport, body []byte) error {
	g, gatewayErr := l.startGateway(setup{over: over})
	proxy, proxyErr := l.startProxy(over)
	nginx, nginxErr := l.startNginx(over)
	if err := errors.Join(gatewayErr, proxyErr, nginxErr); err != nil {
		return err
	}
	object, err := g.large(len(body) >> 20)
	if err != nil {
		return err
	}
	beside := func(name string, work *load.Workload) *trial {
		if over == withTLS {
			name += ", TLS"
		}
		base := c.add("ReverseProxy "+name, &proxy.Target, work, nil, "")
		if nginx != nil {
			c.add("nginx "+name, &nginx.Target, work, base, "")
		}
		return c.add("keylease "+name, &g.Target, work, base, "0.9x")
	}
	beside("GET", c.keep(object.get()))
	if unsigned := beside("unsigned PUT", c.keep(object.put(load.Unsigned(body)))); over == plainHTTP {
		c.add("keylease PUT, CRC32 trailer", &g.Target, c.keep(object.put(load.WithTrailer(body))), unsigned, "")
		c.add("keylease PUT, signed", &g.Target, c.keep(object.put(load.Signed(body))), unsigned, "0.75x")
		c.add("keylease PUT, signed chunks", &g.Target, c.keep(object.putChunks(body)), unsigned, "0.65x")
	}
	return nil
}

func (l *lab) measureMemory() error {
	const transfers, size = 256, 32
	g, err := l.startGateway(setup{})
	if err != nil {
		return err
	}
	time.Sleep(time.Second)
	idle, idleErr := load.ReadUsage(g.PIDs...)
	object, err := g.large(size)
	if err = errors.Join(err, idleErr); err != nil {
		return err
	}
	rows := [][]string{{"Resident memory", "peak", "goal"}, {"idle", mebibytes(idle.RSS), "50 MiB"}}
	c, body := new(comparison), randomBytes(object.size)
	for _, kind := range []struct {
		name string
		work *load.Workload
	}{
		{"GETs", c.keep(object.get())},
		{"unsigned PUTs", c.keep(object.put(load.Unsigned(body)))},
		{"PUTs in signed chunks", c.keep(object.putChunks(body))},
	} {
		result, err := load.Run(l.ctx, &g.Target, kind.work, load.Plan{Connections: transfers, Requests: transfers})
		if err = errors.Join(c.err, err); err != nil {
			return err
		}
		rows = append(rows, []string{strconv.Itoa(transfers) + " " + kind.name + " of 32 MiB at once", mebibytes(result.PeakRSS), "200 MiB"})
	}
	return printTable(rows...)
}
