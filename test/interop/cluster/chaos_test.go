//go:build interop

package cluster_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

var (
	chaosFor  = flag.Duration("chaos", time.Minute, "how long TestChaos runs")
	chaosSeed = flag.Uint64("seed", 1, "chooses TestChaos's faults")
)

const (
	chaosLease  = 2 * time.Second
	chaosCapMiB = 512
)

// chaos is a cluster under load. Its checks never depend on how long anything takes.
type chaos struct {
	setback atomic.Value // a string
	*cluster
	t        *testing.T
	random   *rand.Rand
	pair     *harness.Pair
	backends []*harness.Server
	buckets  []string
	// rightless is the flood's key, and canary a session that is never revoked.
	rightless, canary aws.Credentials
	// changing is read-locked during each change to the directory.
	changing sync.RWMutex
	peakMiB  int

	ended      list[aws.Credentials]
	objects    list[string]
	doomed     list[doomed]
	nextDoomed atomic.Int64
	probes     atomic.Int64
}

// fault begins a trouble and returns what ends it.
type fault struct {
	name  string
	begin func(*chaos) (end func())
}

// One fault of each list is under way at a time. So no node is down during a failover: one that has missed
// a lost revocation accepts the credential until another writes it back, as the guide says.
var (
	clusterFaults = []fault{
		{"kill a node", func(c *chaos) func() { return c.kill(c.nodes) }},
		{"pause a node", func(c *chaos) func() { return c.pause(c.nodes) }},
		{"reload the nodes", (*chaos).reload},
		{"restart the primary", (*chaos).restartPrimary},
		{"fail over", (*chaos).failOver},
	}
	trafficFaults = []fault{
		{"kill a backend", func(c *chaos) func() { return c.kill(c.backends) }},
		{"pause a backend", func(c *chaos) func() { return c.pause(c.backends) }},
		{"flood a node", (*chaos).flood},
		{"nothing else", func(*chaos) func() { return func() {} }},
	}
)

func TestChaos(t *testing.T) {
	c := startChaos(t)
	stop := keepBusy(t, 20*time.Millisecond, c.endACredential, c.endACredential, c.tryEnded, c.tryCanary, c.upload, c.download)
	c.awaitProgress()
	var deck [2][]fault
	deal := func(i int, all []fault) fault {
		if len(deck[i]) == 0 {
			for _, at := range c.random.Perm(len(all)) {
				deck[i] = append(deck[i], all[at])
			}
		}
		next := deck[i][0]
		deck[i] = deck[i][1:]
		return next
	}
	// Even a slow machine meets each fault once.
	for round, began := 0, time.Now(); !t.Failed() && (round < len(clusterFaults) || time.Since(began) < *chaosFor); round++ {
		inCluster, inTraffic := deal(0, clusterFaults), deal(1, trafficFaults)
		lasts := time.Duration(c.random.Int64N(int64(2 * chaosLease)))
		t.Logf("seed %d, round %d at %.0fs: %s and %s, for %.1fs", *chaosSeed, round, time.Since(began).Seconds(), inCluster.name, inTraffic.name, lasts.Seconds())
		endTraffic := inTraffic.begin(c)
		endCluster := inCluster.begin(c)
		time.Sleep(lasts)
		endCluster()
		endTraffic()
		c.awaitProgress()
		c.whileAgreed(c.checkMemory)
	}
	stop()

	for i, creds := range c.ended.all() {
		if got := probe(t.Context(), c.nodes[i%len(c.nodes)], creds); got == accepted {
			t.Errorf("%s is accepted at the end", creds.AccessKeyID)
		}
	}
	for _, name := range c.objects.all() {
		c.read(t.Context(), name)
	}
	forks := 0
	for _, node := range c.nodes {
		forks += strings.Count(node.Log(t), "the database has lost changes")
	}
	t.Logf("%d credentials ended and %d later requests with them refused; %d objects; %d forks noticed; at most %d MiB in a node",
		len(c.ended.all()), c.probes.Load(), len(c.objects.all()), forks, c.peakMiB)
	if forks == 0 || c.probes.Load() == 0 {
		t.Error("no change was lost in a failover, or no ended credential was tried")
	}
}

func startChaos(t *testing.T) *chaos {
	c := &chaos{t: t, random: rand.New(rand.NewPCG(*chaosSeed, 0)), pair: harness.NewPair(t), buckets: []string{"first", "second"}}
	settings := "backends:\n"
	for _, bucket := range c.buckets {
		backend := harness.Start(t, "")
		c.backends, settings = append(c.backends, backend), settings+harness.Backend(bucket, backend.S3URL, backend.Admin, bucket)
	}
	// Probes ask this one, so that a backend's trouble never hides an acceptance.
	probed := harness.Start(t, "")
	settings += harness.Backend("probed", probed.S3URL, probed.Admin, "*")
	c.cluster = startClusterOn(t, c.pair.URL(t), chaosLease, settings, fmt.Sprintf("GOMEMLIMIT=%dMiB", chaosCapMiB))

	node := c.nodes[0]
	for _, bucket := range c.buckets {
		harness.Check(t, c.retry(t.Context(), func(ctx context.Context, node *harness.Server) error {
			return errorOf(node.S3(c.admin).CreateBucket(ctx, &s3.CreateBucketInput{Bucket: &bucket}))
		}))
	}
	harness.Check(t, createUser(t.Context(), node, "rightless"))
	rightless, err := createKey(t.Context(), node, "rightless")
	harness.Check(t, err)
	c.rightless, c.canary = rightless, node.Session(t, allowS3)
	return c
}

func (c *chaos) kill(servers []*harness.Server) func() {
	server := servers[c.random.IntN(len(servers))]
	c.checkMemory()
	server.Kill(c.t)
	return func() { server.Start(c.t) }
}

func (c *chaos) pause(servers []*harness.Server) func() {
	server := servers[c.random.IntN(len(servers))]
	server.Signal(c.t, syscall.SIGSTOP)
	return func() { server.Signal(c.t, syscall.SIGCONT) }
}

func (c *chaos) reload() func() {
	signal := func() {
		for _, node := range c.nodes {
			node.Signal(c.t, syscall.SIGHUP)
		}
	}
	signal()
	return signal
}

func (c *chaos) restartPrimary() func() {
	c.pair.Primary.Down(c.t)
	return func() { c.pair.Primary.Up(c.t) }
}

// failOver loses the changes that are made until it ends.
func (c *chaos) failOver() func() {
	c.pair.Lag(c.t)
	return func() {
		c.awaitGrowth("ended credentials", func() int { return len(c.ended.all()) }, 3)
		c.whileAgreed(func() { c.pair.Primary.Down(c.t) })
		c.pair.Failover(c.t)
		c.pair.Follow(c.t)
	}
}

// awaitProgress shows that the cluster works again.
func (c *chaos) awaitProgress() {
	c.awaitGrowth("ended credentials", func() int { return len(c.ended.all()) }, 1)
	c.awaitGrowth("objects", func() int { return len(c.objects.all()) }, 1)
}

func (c *chaos) awaitGrowth(what string, count func() int, by int) {
	target := count() + by
	harness.Eventually(c.t, func() error {
		if count() < target {
			return fmt.Errorf("there are no more %s; the last setback in ending one was: %v", what, c.setback.Load())
		}
		return nil
	})
}

// whileAgreed holds changes back, and calls then once all nodes are ready at one version. They must
// then have the same directory.
func (c *chaos) whileAgreed(then func()) {
	c.changing.Lock()
	defer c.changing.Unlock()
	harness.Eventually(c.t, func() error {
		versions, directories := map[string]bool{}, map[string]bool{}
		for _, node := range c.nodes {
			before := metric(c.t, node, "keylease_state_version")
			file, err := adminOf(node).Export(c.t.Context())
			if err != nil || before == "" {
				return errors.Join(errors.New("a node is not ready"), err)
			}
			versions[before], versions[metric(c.t, node, "keylease_state_version")], directories[file.Text] = true, true, true
		}
		if len(versions) > 1 {
			return fmt.Errorf("the nodes are at the versions %v", versions)
		}
		if len(directories) > 1 {
			c.t.Fatalf("ready nodes at one version disagree: %v", directories)
		}
		return nil
	})
	then()
}

func (c *chaos) checkMemory() {
	for i, node := range c.nodes {
		if c.peakMiB = max(c.peakMiB, node.PeakMiB(c.t)); c.peakMiB > chaosCapMiB {
			c.t.Fatalf("node %d has taken %d MiB, over its cap of %d", i, c.peakMiB, chaosCapMiB)
		}
	}
}
