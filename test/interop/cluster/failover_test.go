//go:build interop

package cluster_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	iamtypes "github.com/aws/aws-sdk-go-v2/service/iam/types"

	"github.com/keylease/keylease/test/harness"
)

// losses are credentials whose last change the database is about to lose, with the answer that each must get.
type losses struct {
	kept, revoked, disabled, deleted, denied, created aws.Credentials
}

func setKey(t *testing.T, node *harness.Server, user string, key aws.Credentials, status iamtypes.StatusType) {
	t.Helper()
	harness.Check(t, errorOf(node.IAM(node.Admin).UpdateAccessKey(t.Context(), &iam.UpdateAccessKeyInput{UserName: &user, AccessKeyId: &key.AccessKeyID, Status: status})))
}

func putPolicy(t *testing.T, node *harness.Server, user, name, text string) {
	t.Helper()
	harness.Check(t, errorOf(node.IAM(node.Admin).PutUserPolicy(t.Context(), &iam.PutUserPolicyInput{UserName: &user, PolicyName: &name, PolicyDocument: &text})))
}

func userWithKey(t *testing.T, node *harness.Server, name string) aws.Credentials {
	t.Helper()
	harness.Check(t, createUser(t.Context(), node, name))
	putPolicy(t, node, name, "allow", allowS3)
	key, err := createKey(t.Context(), node, name)
	harness.Check(t, err)
	return key
}

// takeAccessAway calls mark at the point that the database will go back to.
func (c *cluster) takeAccessAway(t *testing.T, mark func()) *losses {
	node := c.nodes[0]
	l := &losses{
		revoked: node.Session(t, allowS3), disabled: userWithKey(t, node, "disabled"), deleted: userWithKey(t, node, "deleted"), denied: userWithKey(t, node, "denied"),
	}
	mark()
	node.Revoke(t, l.revoked)
	setKey(t, node, "disabled", l.disabled, iamtypes.StatusTypeInactive)
	harness.Check(t, errorOf(node.IAM(c.admin).DeleteAccessKey(t.Context(), &iam.DeleteAccessKeyInput{UserName: aws.String("deleted"), AccessKeyId: &l.deleted.AccessKeyID})))
	putPolicy(t, node, "denied", "deny", denyS3)
	issued, err := node.STS(c.admin).GetSessionToken(t.Context(), nil)
	harness.Check(t, err)
	l.kept, l.created = harness.Credentials(issued.Credentials), userWithKey(t, node, "created")
	wantOnAll(t, c.nodes, l.created, accepted)
	return l
}

func (l *losses) check(t *testing.T, nodes []*harness.Server) {
	t.Helper()
	for _, node := range nodes {
		awaitAnswer(t, node, l.created, "InvalidAccessKeyId")
		awaitAnswer(t, node, l.revoked, "AccessDenied")
	}
	wantOnAll(t, nodes, l.disabled, "InvalidAccessKeyId")
	wantOnAll(t, nodes, l.deleted, "InvalidAccessKeyId")
	wantOnAll(t, nodes, l.denied, "AccessDenied")
	wantOnAll(t, nodes, l.kept, accepted)
	nodes[0].Revoke(t, l.kept)
	wantOnAll(t, nodes, l.kept, "AccessDenied")
}

// metric returns the value of one that has no labels, or "" if the node does not have it now.
func metric(t *testing.T, node *harness.Server, name string) string {
	t.Helper()
	response, err := node.HTTP.Get(node.AdminURL + "/metrics")
	harness.Check(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	harness.Check(t, err)
	_, rest, _ := strings.Cut(string(metrics), "\n"+name+" ")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func wantForkReported(t *testing.T, node *harness.Server) {
	t.Helper()
	if node.AwaitLog(t, "the database has lost changes"); metric(t, node, "keylease_state_forks_total") != "1" {
		t.Errorf("%s has not counted one fork", node.S3URL)
	}
}

func TestFailoverToAStandbyThatLags(t *testing.T) {
	pair := harness.NewPair(t)
	c := startClusterOn(t, pair.URL(t), 3*time.Second, "")
	l := c.takeAccessAway(t, func() { pair.Lag(t) })

	// The first writes on the new primary come from a node that knows nothing of the lost ones.
	fresh, holders := c.nodes[0], c.nodes[1:]
	fresh.Stop(t)
	for _, node := range holders {
		node.Signal(t, syscall.SIGSTOP)
	}
	pair.Failover(t)
	fresh.Start(t)
	since := userWithKey(t, fresh, "since")
	putPolicy(t, fresh, "denied", "more", allowS3)
	wantOnAll(t, c.nodes[:1], l.disabled, accepted)
	for _, node := range holders {
		node.Signal(t, syscall.SIGCONT)
	}

	l.check(t, c.nodes)
	wantOnAll(t, c.nodes, since, accepted)
	for _, node := range holders {
		wantForkReported(t, node)
	}
	setKey(t, holders[0], "disabled", l.disabled, iamtypes.StatusTypeActive)
	wantOnAll(t, c.nodes, l.disabled, accepted)
}

func TestFailoverDuringAnUpgrade(t *testing.T) {
	released := os.Getenv("KEYLEASE_RELEASED_BINARY")
	if released == "" {
		t.Skip("KEYLEASE_RELEASED_BINARY does not name the first release")
	}
	pair := harness.NewPair(t)
	// That release would settle for a standby.
	env := []string{"KEYLEASE_STORE_URL=" + pair.URL(t) + "&target_session_attrs=read-write", "KEYLEASE_STORE_LEASE=3s", "KEYLEASE_KMS_FILE=" + filepath.Join(t.TempDir(), "key")}
	old, upgraded := harness.New(t, "", env...), harness.New(t, "", env...)
	old.Process.Path = released
	old.Start(t)
	upgraded.Start(t)
	upgraded.Admin = old.Admin
	c := &cluster{nodes: []*harness.Server{old, upgraded}, admin: old.Admin}
	l := c.takeAccessAway(t, func() { pair.Lag(t) })

	upgraded.Signal(t, syscall.SIGSTOP)
	pair.Failover(t)
	harness.Eventually(t, func() error { return createUser(t.Context(), old, harness.UniqueName("since")) })
	upgraded.Signal(t, syscall.SIGCONT)
	l.check(t, c.nodes)
}

func TestARevocationWaitsForANodeWhoseRowWasLost(t *testing.T) {
	c := startCluster(t, harness.SharedRig(t, "postgres"), 3*time.Second, "")
	session, direct := c.nodes[0].Session(t, allowS3), &harness.Rig{Vars: map[string]string{"POSTGRES_URL": c.database}}
	// Ten beats of each leave time for every node to have seen the others.
	beats := harness.Query[int](t, direct, "SELECT max(beat) FROM nodes")
	harness.Eventually(t, func() error {
		if harness.Query[int](t, direct, "SELECT min(beat) FROM nodes") < beats+10 {
			return errors.New("the nodes have not polled")
		}
		return nil
	})
	c.links[2].open.Lock()
	defer c.links[2].open.Unlock()
	// The table as a standby would have it, from before that node started.
	away := "'% " + strings.TrimPrefix(c.nodes[2].S3URL, "http://") + "'"
	harness.Query[any](t, direct, "WITH lost AS (DELETE FROM nodes WHERE name LIKE "+away+") UPDATE nodes SET beat = 1 WHERE name NOT LIKE "+away)
	c.nodes[0].Revoke(t, session)
	wantOnAll(t, c.nodes[2:], session, "ServiceUnavailable")
}

func (c *cluster) emptyDatabase(t *testing.T, rig *harness.Rig) {
	name, _, _ := strings.Cut(c.database[strings.LastIndex(c.database, "/")+1:], "?")
	harness.Query[any](t, rig, fmt.Sprintf("DROP DATABASE %s WITH (FORCE)", name))
	harness.Query[any](t, rig, "CREATE DATABASE "+name)
}

func TestRestoreEndsTheSessionsThatNodesHaveCached(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	c := startCluster(t, rig, 3*time.Second, "")
	session, tool := c.nodes[0].Session(t, allowS3), c.nodes[0].Process.With("KEYLEASE_DATA_DIR="+t.TempDir())
	wantOnAll(t, c.nodes, session, accepted)
	tool.Run(t, "backup", "saved.db")
	c.emptyDatabase(t, rig)
	tool.Run(t, "restore", "--end-sessions", "saved.db")
	for _, node := range c.nodes {
		awaitAnswer(t, node, session, "InvalidToken")
	}
}

func TestRestoreUnderRunningNodes(t *testing.T) {
	rig := harness.SharedRig(t, "postgres")
	c := startCluster(t, rig, 3*time.Second, "")
	tool := c.nodes[0].Process.With("KEYLEASE_DATA_DIR=" + t.TempDir())
	l := c.takeAccessAway(t, func() { tool.Run(t, "backup", "saved.db") })

	c.emptyDatabase(t, rig)
	tool.Run(t, "restore", "saved.db")

	l.check(t, c.nodes)
	for _, node := range c.nodes {
		wantForkReported(t, node)
	}
	c.nodes[0].Restart(t)
	wantOnAll(t, c.nodes, l.disabled, "InvalidAccessKeyId")
}
