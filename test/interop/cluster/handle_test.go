//go:build interop

package cluster_test

import (
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

func TestHandleWorksOnceOnAnyNode(t *testing.T) {
	c := startCluster(t, harness.SharedRig(t, "postgres"), 10*time.Second, "managed_keys: {enabled: true}\n")
	made, err := adminOf(c.nodes[0]).CreateKey(t.Context(), wire.NewKey{})
	harness.Check(t, err)
	key, err := adminOf(c.nodes[1]).RetrieveKeySecret(t.Context(), made.Handle)
	harness.Check(t, err)
	wantOnAll(t, c.nodes, aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: key.SecretAccessKey.Reveal()}, accepted)
	for i, node := range c.nodes {
		if _, err := adminOf(node).RetrieveKeySecret(t.Context(), made.Handle); err == nil || !strings.Contains(err.Error(), "InvalidHandle") {
			t.Errorf("node %d answers a used handle with %v", i, err)
		}
	}
}
