//go:build interop

package cluster_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/importing"
	"github.com/keylease/keylease/test/harness"
)

// Each import goes to another node, which knows the last one only from the database.
func TestAnImportReachesEveryNode(t *testing.T) {
	t.Parallel()
	c := startClusterOn(t, harness.NewDatabase(t, harness.SharedRig(t, "postgres")), 10*time.Second, "managed_keys: {enabled: true}\n")
	const users = 200
	plan := &importing.Plan{Site: "old", Policies: []importing.Policy{{Name: "all", Document: allowS3}}}
	for i := range users {
		name := fmt.Sprint("tën$user/", i)
		plan.Users = append(plan.Users, importing.User{Name: name, Rights: importing.Rights{Policies: []string{"all"}}})
		plan.Keys = append(plan.Keys, importing.Key{
			ID: fmt.Sprint("s3/host@REALM", i), User: name, Secret: importing.Secret{String: secret.New("short")}, Expires: time.Now().Add(time.Hour),
		})
	}
	plan.Buckets = []importing.Bucket{{Name: "data", Owner: plan.Users[0].Name}}
	bring := func(node, changes int) {
		t.Helper()
		report, err := adminOf(c.nodes[node]).Import(t.Context(), &importing.Request{Plan: plan})
		if harness.Check(t, err); len(report.Changes) != changes || len(report.LeftOut) > 0 {
			t.Fatalf("node %d made %d changes, want %d; it left out %v", node, len(report.Changes), changes, report.LeftOut)
		}
	}
	key := func(i int) aws.Credentials {
		return aws.Credentials{AccessKeyID: plan.Keys[i].ID, SecretAccessKey: "short"}
	}
	bring(0, 2*users+2)
	wantOnAll(t, c.nodes, key(users-1), accepted)
	bring(1, 0)

	plan.Policies[0].Document += " "
	plan.Keys[0].Disabled, plan.Users[1].Inline, plan.Buckets[0].Owner = true, []importing.Policy{{Name: "no", Document: denyS3}}, plan.Users[2].Name
	bring(2, 4)
	wantOnAll(t, c.nodes, key(0), "InvalidAccessKeyId")
	wantOnAll(t, c.nodes, key(1), "AccessDenied")
	wantOnAll(t, c.nodes, key(2), accepted)
}
