//go:build interop

package cluster_test

import (
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

func TestEveryNodesUseIsSeenAtOnce(t *testing.T) {
	c := startCluster(t, harness.SharedRig(t, "postgres"), 10*time.Second, "")
	admin, request := adminOf(c.nodes[0]), wire.ApplyRequest{}
	request.Text = "users: {job: {inline: {p: " + allowS3 + "}}}"
	_, err := admin.Apply(t.Context(), request)
	harness.Check(t, err)
	key, err := createKey(t.Context(), c.nodes[0], "job")
	harness.Check(t, err)

	wantOnAll(t, c.nodes, key, accepted)
	request.Text, request.DryRun, request.Impact = "users: {job: {}}", true, wire.Duration(time.Hour)
	applied, err := admin.Apply(t.Context(), request)
	if harness.Check(t, err); len(applied.WouldDeny) != 1 || applied.WouldDeny[0].Count != int64(len(c.nodes)) {
		t.Errorf("one request on each node: %+v", applied.Impact)
	}

	_, err = c.nodes[2].S3(key).ListBuckets(t.Context(), nil)
	harness.Check(t, err)
	suggestion, err := admin.Suggest(t.Context(), "user", "job", 0)
	if harness.Check(t, err); !strings.Contains(suggestion.Policy, "s3:ListAllMyBuckets") || suggestion.Notes != nil {
		t.Errorf("%+v", suggestion)
	}
}
