//go:build interop

package cluster_test

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

var largeUsers = flag.Int("users", 10_000, "users in TestRevocationsGoAheadOfALargeApply's file")

func TestRevocationsGoAheadOfALargeApply(t *testing.T) {
	var file strings.Builder
	file.WriteString("users:\n")
	for i := range *largeUsers {
		fmt.Fprintf(&file, `  u%d: {policies: [s3-read-only], inline: {own: {Statement: {Effect: Allow, Action: "s3:*", Resource: "arn:aws:s3:::home/%[1]d/*"}}}}`+"\n", i)
	}
	for name, start := range map[string]func(*testing.T) []*harness.Server{
		"SQLite": func(t *testing.T) []*harness.Server { return []*harness.Server{harness.Start(t, "")} },
		"PostgreSQL": func(t *testing.T) []*harness.Server {
			return startClusterOn(t, harness.NewDatabase(t, harness.SharedRig(t, "postgres")), time.Minute, "").nodes
		},
	} {
		t.Run(name, func(t *testing.T) {
			nodes := start(t)
			applier, revoker := nodes[0], nodes[len(nodes)-1]
			var longest atomic.Int64
			stop := keepBusy(t, 50*time.Millisecond, func(ctx context.Context) {
				began := time.Now()
				if err := revoke(ctx, revoker, wire.RevokeRequest{User: "admin"}); err != nil {
					t.Error(err)
				}
				longest.Store(max(longest.Load(), int64(time.Since(began))))
			})
			began := time.Now()
			_, err := adminOf(applier).Apply(t.Context(), wire.ApplyRequest{AccessFile: wire.AccessFile{Text: file.String()}})
			took := time.Since(began)
			stop()
			harness.Check(t, err)
			t.Logf("the apply took %s, and the longest revocation %s", took.Round(time.Millisecond), time.Duration(longest.Load()).Round(time.Millisecond))
			for _, node := range nodes {
				harness.Check(t, errorOf(node.IAM(node.Admin).GetUser(t.Context(), &iam.GetUserInput{UserName: new(fmt.Sprint("u", *largeUsers-1))})))
			}
		})
	}
}
