//go:build interop

// Package cluster_test runs several keylease processes on one PostgreSQL database.
package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/client/adminclient"
	"github.com/keylease/keylease/test/harness"
)

const (
	allowS3   = `{"Statement":{"Effect":"Allow","Action":"s3:*","Resource":"*"}}`
	denyS3    = `{"Statement":{"Effect":"Deny","Action":"s3:*","Resource":"*"}}`
	trustRoot = `{"Statement":{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}}`

	accepted = "accepted"
)

func TestMain(m *testing.M) { harness.Main(m) }

type cluster struct {
	nodes    []*harness.Server
	links    []*link // each node's way to the database
	database string
	keyFile  string
	admin    aws.Credentials
}

// startCluster starts three nodes at the same moment on an empty database.
func startCluster(t *testing.T, rig *harness.Rig, lease time.Duration, settings string) *cluster {
	c := &cluster{database: harness.NewDatabase(t, rig)}
	var urls []string
	for range 3 {
		link := newLink(t, c.database)
		c.links, urls = append(c.links, link), append(urls, link.url)
	}
	return c.start(t, urls, lease, settings)
}

// startClusterOn is startCluster with no links in between.
func startClusterOn(t *testing.T, url string, lease time.Duration, settings string, env ...string) *cluster {
	return (&cluster{database: url}).start(t, []string{url, url, url}, lease, settings, env...)
}

func (c *cluster) start(t *testing.T, urls []string, lease time.Duration, settings string, env ...string) *cluster {
	c.keyFile = filepath.Join(t.TempDir(), "master.key")
	for _, url := range urls {
		c.nodes = append(c.nodes, harness.New(t, settings,
			append(env, "KEYLEASE_STORE_URL="+url, "KEYLEASE_STORE_LEASE="+lease.String(), "KEYLEASE_KMS_FILE="+c.keyFile)...))
	}
	for _, node := range c.nodes {
		node.Launch(t)
	}
	bootstrapped := 0
	for _, node := range c.nodes {
		if node.AwaitReady(t); node.Admin.HasKeys() {
			c.admin = node.Admin
			bootstrapped++
		}
	}
	if bootstrapped != 1 {
		t.Fatalf("%d nodes wrote admin.env", bootstrapped)
	}
	for _, node := range c.nodes {
		node.Admin = c.admin
	}
	return c
}

// probe makes an S3 request that needs no stored object, and returns accepted or the refusal's code.
func probe(ctx context.Context, node *harness.Server, creds aws.Credentials) string {
	_, err := node.S3(creds).GetObject(ctx, &s3.GetObjectInput{Bucket: aws.String("absent"), Key: aws.String("k")})
	refusal, ok := errors.AsType[smithy.APIError](err)
	switch {
	case !ok:
		return fmt.Sprint("no answer: ", err)
	case refusal.ErrorCode() == "NoSuchBucket":
		return accepted
	}
	return refusal.ErrorCode()
}

func wantOnAll(t *testing.T, nodes []*harness.Server, creds aws.Credentials, want string) {
	t.Helper()
	for i, node := range nodes {
		if got := probe(t.Context(), node, creds); got != want {
			t.Fatalf("node %d: got %s, want %s", i, got, want)
		}
	}
}

func awaitAnswer(t *testing.T, node *harness.Server, creds aws.Credentials, want string) {
	t.Helper()
	harness.Eventually(t, func() error {
		if got := probe(t.Context(), node, creds); got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
}

func adminOf(node *harness.Server) *adminclient.Client {
	return &adminclient.Client{URL: node.AdminURL, Region: harness.Region, HTTP: node.HTTP, Credentials: node.Config(node.Admin).Credentials}
}

func revoke(ctx context.Context, node *harness.Server, in wire.RevokeRequest) error {
	_, err := adminOf(node).Revoke(ctx, in)
	return err
}

func createKey(ctx context.Context, node *harness.Server, user string) (aws.Credentials, error) {
	out, err := node.IAM(node.Admin).CreateAccessKey(ctx, &iam.CreateAccessKeyInput{UserName: &user})
	if err != nil {
		return aws.Credentials{}, err
	}
	return aws.Credentials{AccessKeyID: *out.AccessKey.AccessKeyId, SecretAccessKey: *out.AccessKey.SecretAccessKey}, nil
}

// keepBusy calls each function over and over, a pause apart, until the result is called or the test ends.
func keepBusy(t *testing.T, pause time.Duration, work ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	for _, do := range work {
		workers.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				do(context.WithoutCancel(ctx))
			}
		})
	}
	stop = func() {
		cancel()
		workers.Wait()
	}
	t.Cleanup(stop)
	return stop
}
