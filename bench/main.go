// Command bench measures keylease, as it ships, beside the floors and peers of docs/project/performance.md.
// Everything runs on loopback, and every run is bounded. It needs Linux.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

type options struct {
	keylease, floor string
	runs            int
	duration, soak  time.Duration
	ceph            bool
	files           int
	peers           []peer
}

var sections = map[string]func(*lab) error{
	"requests":  (*lab).measureRequests,
	"site":      (*lab).measureSite,
	"peers":     (*lab).measurePeers,
	"latency":   (*lab).measureLatency,
	"job":       (*lab).measureJobs,
	"transfers": (*lab).measureTransfers,
	"memory":    (*lab).measureMemory,
	"growth":    func(l *lab) error { return l.measureGrowth(1) },
	"growth10":  func(l *lab) error { return l.measureGrowth(10) },
	"neighbour": (*lab).measureNeighbours,
	"soak":      (*lab).soakTest,
}

func main() {
	var o options
	flag.StringVar(&o.keylease, "keylease", "bin/keylease", "the binary to measure")
	flag.StringVar(&o.floor, "floor", "bin/floor", "the binary built from bench/floor")
	flag.IntVar(&o.runs, "runs", 5, "interleaved runs of which each figure is the median")
	flag.DurationVar(&o.duration, "duration", 2*time.Second, "the length of a run")
	flag.DurationVar(&o.soak, "soak", 10*time.Minute, "the length of the soak")
	flag.IntVar(&o.files, "files", 5000, "how many small files the job copies")
	flag.BoolVar(&o.ceph, "ceph", os.Geteuid() == 0, "measure Ceph RGW too; its rig needs root on Debian 12")
	flag.Func("peer", "a running server to measure too: `NAME,URL,PID[+PID...][,ROLE_ARN]`, with the key in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", o.addPeer)
	only := flag.String("only", "requests,site,peers,latency,job,transfers,memory,growth,neighbour", "sections to run; there are also growth10 and soak")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, strings.Split(*only, ","))
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, names []string) error {
	for _, name := range names {
		if sections[name] == nil {
			return fmt.Errorf("there is no section %q; see -h", name)
		}
	}
	for _, name := range names {
		l, err := newLab(ctx, o)
		if err != nil {
			return err
		}
		if err := errors.Join(sections[name](l), l.close()); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
