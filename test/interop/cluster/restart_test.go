//go:build interop

package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/base/secret"
	membership "github.com/keylease/keylease/internal/state/cluster"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/kms"
	"github.com/keylease/keylease/test/harness"
)

// balanced returns SDK settings, with the usual three attempts, behind a load balancer that sends each
// request to the next node that takes a connection.
func (c *cluster) balanced(creds aws.Credentials, turn *atomic.Int64) aws.Config {
	dial := func(ctx context.Context, network, _ string) (conn net.Conn, err error) {
		first := int(turn.Add(1))
		for i := range c.nodes {
			address := strings.TrimPrefix(c.nodes[(first+i)%len(c.nodes)].S3URL, "http://")
			if conn, err = new(net.Dialer).DialContext(ctx, network, address); err == nil {
				break
			}
		}
		return conn, err
	}
	config := c.nodes[0].Config(creds)
	config.RetryMaxAttempts, config.HTTPClient = 3, &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}
	return config
}

// rotateSealingKey does what a node's cleaner does once a week.
func (c *cluster) rotateSealingKey(t *testing.T) {
	const lease = 10 * time.Second
	db, err := database.OpenPostgres(t.Context(), secret.New(c.database), lease)
	harness.Check(t, err)
	defer db.Close()
	provider, err := kms.OpenFile(c.keyFile, false)
	harness.Check(t, err)
	dir, err := directory.Open(t.Context(), directory.Config{DB: db, KMS: provider, Now: time.Now})
	harness.Check(t, err)
	member, err := membership.Join(t.Context(), membership.Config{Directory: dir, Lease: lease, Log: slog.New(slog.DiscardHandler)})
	harness.Check(t, err)
	defer member.Leave()
	harness.Check(t, dir.RotateSealingKey(t.Context(), 0))
}

func TestRollingRestartAndKeyRotationFailNoRequest(t *testing.T) {
	c := startCluster(t, harness.SharedRig(t, "postgres"), 10*time.Second, harness.NewCeph(t).Backends())
	bucket, first := c.nodes[0].Bucket(t), c.nodes[0].Session(t, allowS3)
	body := harness.Payload(64 << 10)

	var turn, served atomic.Int64
	put := func(ctx context.Context, creds aws.Credentials) {
		client := s3.NewFromConfig(c.balanced(creds, &turn), func(o *s3.Options) { o.UsePathStyle = true })
		if _, err := client.PutObject(ctx, &s3.PutObjectInput{Bucket: &bucket, Key: aws.String("k"), Body: bytes.NewReader(body)}); err != nil {
			t.Error(err)
		}
		served.Add(1)
	}
	withOldSession := func(ctx context.Context) { put(ctx, first) }
	withNewSession := func(ctx context.Context) {
		if out, err := sts.NewFromConfig(c.balanced(c.admin, &turn)).GetSessionToken(ctx, nil); err != nil {
			t.Error(err)
		} else {
			put(ctx, harness.Credentials(out.Credentials))
		}
	}
	stop := keepBusy(t, time.Millisecond, withOldSession, withNewSession, withNewSession)
	letLoadRun := func() {
		target := served.Load() + 20
		harness.Eventually(t, func() error {
			if served.Load() < target {
				return errors.New("the load has stalled")
			}
			return nil
		})
	}

	for _, node := range c.nodes {
		letLoadRun()
		node.Restart(t)
		c.rotateSealingKey(t)
	}
	letLoadRun()
	stop()
	t.Logf("%d uploads", served.Load())
}
