//go:build interop

package cluster_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

// keepProbing fails the test if any node refuses a request before the result is called.
func (c *cluster) keepProbing(t *testing.T) (stop func()) {
	var probes []func(context.Context)
	for i, node := range c.nodes {
		probes = append(probes, func(ctx context.Context) {
			if got := probe(ctx, node, c.admin); got != accepted {
				t.Errorf("node %d: %s", i, got)
			}
		})
	}
	return keepBusy(t, 20*time.Millisecond, probes...)
}

func createUser(ctx context.Context, node *harness.Server, name string) error {
	return errorOf(node.IAM(node.Admin).CreateUser(ctx, &iam.CreateUserInput{UserName: &name}))
}

func TestSilentConnectionsFailNoRequest(t *testing.T) {
	const lease = 10 * time.Second
	c := startCluster(t, harness.SharedRig(t, "postgres"), lease, "")
	defer c.keepProbing(t)()
	// The promise under test: nothing waits for a lease to run out.
	ctx, cancel := context.WithTimeout(t.Context(), lease-time.Second)
	defer cancel()
	session := c.nodes[0].Session(t, allowS3)
	for _, link := range c.links {
		link.address.Add(1)
	}
	harness.Check(t, revoke(ctx, c.nodes[0], wire.RevokeRequest{AccessKeyID: session.AccessKeyID}))
	wantOnAll(t, c.nodes, session, "AccessDenied")

	// A change that is cut in the middle is made exactly once: a second time would be refused as a duplicate.
	for i, at := range []*trigger{{sent: "NOTIFY"}, {sent: "commit"}, {sent: "commit", delivered: true}} {
		ctx, cancel := context.WithTimeout(t.Context(), lease-time.Second)
		defer cancel()
		name := fmt.Sprint("u", i)
		c.links[i].moveAt.Store(at)
		if err := createUser(ctx, c.nodes[i], name); err != nil || c.links[i].moveAt.Load() != nil {
			t.Fatalf("cut at %+v, or never cut: %v", at, err)
		}
		for _, node := range c.nodes {
			harness.Check(t, errorOf(node.IAM(c.admin).GetUser(t.Context(), &iam.GetUserInput{UserName: &name})))
		}
	}
}

func TestRestartOfThePrimaryFailsNoRequest(t *testing.T) {
	pair := harness.NewPair(t)
	c := startClusterOn(t, pair.URL(t), 20*time.Second, "")
	defer c.keepProbing(t)()
	session := c.nodes[0].Session(t, allowS3)

	pair.Primary.Down(t)
	revoked := make(chan error)
	go func() {
		revoked <- revoke(t.Context(), c.nodes[1], wire.RevokeRequest{AccessKeyID: session.AccessKeyID})
	}()
	pair.Primary.Up(t)
	harness.Check(t, <-revoked)
	wantOnAll(t, c.nodes, session, "AccessDenied")
	for i, node := range c.nodes {
		harness.Check(t, createUser(t.Context(), node, fmt.Sprint("u", i)))
	}
}

func TestSwitchoverFromAPrimaryThatStaysUpFailsNoRequest(t *testing.T) {
	pair := harness.NewPair(t)
	c := startClusterOn(t, pair.URL(t), 20*time.Second, "")
	defer c.keepProbing(t)()
	harness.Query[any](t, pair.Primary, "ALTER SYSTEM SET default_transaction_read_only = on")
	harness.Query[bool](t, pair.Primary, "SELECT pg_reload_conf()")
	pair.Lag(t)
	harness.Query[bool](t, pair.Standby, "SELECT pg_promote()")
	for i, node := range c.nodes {
		harness.Check(t, createUser(t.Context(), node, fmt.Sprint("u", i)))
	}
	if users := harness.Query[int](t, pair.Standby, "SELECT count(*) FROM records WHERE kind = 'user'"); users != 4 {
		t.Errorf("the new primary has %d users", users)
	}
}

func TestBehindPgBouncerInTransactionMode(t *testing.T) {
	server := harness.SharedRig(t, "postgres")
	pooler := harness.OwnRig(t, "pgbouncer", server.Env()...)
	c := startClusterOn(t, harness.NewDatabase(t, pooler), 10*time.Second, "managed_keys: {enabled: true}")
	c.nodes[2].Restart(t)
	for round := range 9 {
		session := c.nodes[round%3].Session(t, allowS3)
		wantOnAll(t, c.nodes, session, accepted)
		c.nodes[round/3].Revoke(t, session)
		wantOnAll(t, c.nodes, session, "AccessDenied")
	}
	c.nodes[0].Process.Run(t, "backup", "saved.db")
	for _, node := range c.nodes {
		node.Stop(t) // which writes what was batched
		if log := node.Log(t); strings.Contains(log, "SQLSTATE") {
			t.Errorf("the database refused something:\n%s", log)
		}
	}
}

func TestGrace(t *testing.T) {
	const lease, grace = 2 * time.Second, 10 * time.Minute
	c := startCluster(t, harness.SharedRig(t, "postgres"), lease, "store: {grace: "+grace.String()+"}")
	away, session := c.nodes[2], c.nodes[0].Session(t, allowS3)
	name := strings.TrimPrefix(away.S3URL, "http://")
	revokeCommand := []string{"revoke", "--access-key-id", session.AccessKeyID}
	command := c.nodes[0].CLI(t, c.admin)

	c.links[2].open.Lock()
	command.Fail(t, name, revokeCommand...) // by now its lease is over
	harness.WantCode(t, createUser(t.Context(), c.nodes[1], "u"), "ChangeNotConfirmed")
	key, err := createKey(t.Context(), c.nodes[1], "admin")
	harness.Check(t, err)
	for _, creds := range []aws.Credentials{key, c.admin} {
		wantOnAll(t, c.nodes[:2], creds, accepted)
	}
	wantOnAll(t, c.nodes[:2], session, "AccessDenied")
	wantOnAll(t, c.nodes[2:], session, accepted)
	harness.Check(t, away.Ready())

	c.links[2].open.Unlock()
	awaitAnswer(t, away, session, "AccessDenied")
	command.Run(t, revokeCommand...)

	away.Kill(t)
	away.Start(t)
	command.Run(t, revokeCommand...)
}

func TestGraceEnds(t *testing.T) {
	c := startCluster(t, harness.SharedRig(t, "postgres"), time.Second, "store: {grace: 2s}")
	session := c.nodes[0].Session(t, allowS3)
	c.links[2].open.Lock()
	defer c.links[2].open.Unlock()
	harness.Eventually(t, func() error {
		return revoke(t.Context(), c.nodes[0], wire.RevokeRequest{AccessKeyID: session.AccessKeyID})
	})
	wantOnAll(t, c.nodes[2:], session, "ServiceUnavailable")
}

func TestNoGraceForANodeThatKnowsItIsBehind(t *testing.T) {
	url := harness.NewDatabase(t, harness.SharedRig(t, "postgres"))
	node := harness.Start(t, "store: {lease: 1s, grace: 1h}", "KEYLEASE_STORE_URL="+url)
	harness.Query[any](t, &harness.Rig{Vars: map[string]string{"POSTGRES_URL": url}},
		`WITH next AS (UPDATE head SET version = version + 1 RETURNING version) INSERT INTO records SELECT 'later', 'x', version, '{}' FROM next`)
	awaitAnswer(t, node, node.Admin, "ServiceUnavailable")
}
