//go:build interop

package gateway_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/test/harness"
)

// startNodes starts a node of one cluster for each of the given settings.
func startNodes(t *testing.T, settings ...string) (nodes []*harness.Server) {
	env := []string{
		"KEYLEASE_STORE_URL=" + harness.NewDatabase(t, harness.SharedRig(t, "postgres")),
		"KEYLEASE_KMS_FILE=" + filepath.Join(t.TempDir(), "master.key"), "KEYLEASE_STORE_LEASE=4s",
	}
	for _, own := range settings {
		node := harness.Start(t, own, env...)
		nodes = append(nodes, node)
		node.Admin = nodes[0].Admin
	}
	return nodes
}

// contest is a bucket that six writers reach through two nodes.
type contest struct {
	bucket  *string
	direct  *s3.Client
	writers [6]*s3.Client
}

func newContest(t *testing.T, store *harness.Store, versioned bool, nodes ...*harness.Server) *contest {
	c := &contest{bucket: new(nodes[0].Bucket(t)), direct: store.S3()}
	for n := range c.writers {
		node := nodes[n%len(nodes)]
		c.writers[n] = node.S3(node.Admin)
	}
	if versioned {
		_, err := c.writers[0].PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
			Bucket: c.bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"},
		})
		if err != nil && strings.Contains(err.Error(), "NotImplemented") {
			t.Log("the store has no versioning, so the bucket stays plain")
		} else {
			harness.Check(t, err)
		}
	}
	return c
}

// race returns the number of the only writer that succeeds. prepare does all but the last step.
func (c *contest) race(t *testing.T, loss string, prepare func(n int, client *s3.Client) func() error) (winner int) {
	t.Helper()
	var steps [6]func() error
	for n, client := range c.writers {
		steps[n] = prepare(n, client)
	}
	var outcomes [6]error
	var running sync.WaitGroup
	for n, step := range steps {
		running.Go(func() { outcomes[n] = step() })
	}
	running.Wait()
	wins := 0
	for n, err := range outcomes {
		if err == nil {
			wins, winner = wins+1, n
		} else {
			harness.WantCode(t, err, loss)
		}
	}
	if wins != 1 {
		t.Fatalf("%d writers won", wins)
	}
	return winner
}

// conditionalWrite is one way to write an object. It returns its last step.
type conditionalWrite func(c *contest, t *testing.T, client *s3.Client, key string, content []byte, match, noneMatch *string) func() error

func (c *contest) put(t *testing.T, client *s3.Client, key string, content []byte, match, noneMatch *string) func() error {
	return func() error {
		_, err := client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: c.bucket, Key: &key, Body: bytes.NewReader(content), IfMatch: match, IfNoneMatch: noneMatch})
		return err
	}
}

func (c *contest) copy(t *testing.T, client *s3.Client, key string, content []byte, match, noneMatch *string) func() error {
	source := harness.UniqueName("source")
	harness.Check(t, harness.Put(t, client, *c.bucket, source, content))
	return func() error {
		_, err := client.CopyObject(t.Context(), &s3.CopyObjectInput{Bucket: c.bucket, Key: &key, CopySource: new(*c.bucket + "/" + source), IfMatch: match, IfNoneMatch: noneMatch})
		return err
	}
}

func (c *contest) complete(t *testing.T, client *s3.Client, key string, content []byte, match, noneMatch *string) func() error {
	created, err := client.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{Bucket: c.bucket, Key: &key})
	harness.Check(t, err)
	part, err := client.UploadPart(t.Context(), &s3.UploadPartInput{Bucket: c.bucket, Key: &key, UploadId: created.UploadId, PartNumber: aws.Int32(1), Body: bytes.NewReader(content)})
	harness.Check(t, err)
	return func() error {
		_, err := client.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
			Bucket: c.bucket, Key: &key, UploadId: created.UploadId, IfMatch: match, IfNoneMatch: noneMatch,
			MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: aws.Int32(1), ETag: part.ETag}}},
		})
		return err
	}
}

// rounds races to create an object, to replace it by a quoted and by a bare ETag, and to delete it.
func (c *contest) rounds(t *testing.T, write conditionalWrite, size int) {
	key := harness.UniqueName("lock")
	var match, noneMatch *string = nil, new("*")
	for round := range 3 {
		content := func(n int) []byte { return fmt.Append(harness.Payload(size), round, n) }
		winner := c.race(t, "PreconditionFailed", func(n int, client *s3.Client) func() error {
			return write(c, t, client, key, content(n), match, noneMatch)
		})
		harness.WantObject(t, c.direct, *c.bucket, key, content(winner))
		head, err := c.writers[0].HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: c.bucket, Key: &key})
		harness.Check(t, err)
		if match, noneMatch = head.ETag, nil; round == 1 {
			match = new(strings.Trim(*head.ETag, `"`))
		}
	}
	c.race(t, "NoSuchKey", func(_ int, client *s3.Client) func() error {
		return func() error {
			_, err := client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: c.bucket, Key: &key, IfMatch: match})
			return err
		}
	})
	harness.WantNoObject(t, c.direct, *c.bucket, key)
	// This is how a lock file is taken again, over a delete marker if there is one.
	c.race(t, "PreconditionFailed", func(_ int, client *s3.Client) func() error { return write(c, t, client, key, original, nil, new("*")) })
}

func TestOneOfSixWritersWinsThroughTwoNodes(t *testing.T) {
	t.Parallel()
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		nodes := startNodes(t, store.Backends(), store.Backends())
		for name, versioned := range map[string]bool{"plain": false, "versioned": true} {
			c := newContest(t, store, versioned, nodes...)
			t.Run(name+" put", func(t *testing.T) { c.rounds(t, (*contest).put, 10) })
			t.Run(name+" large put", func(t *testing.T) { c.rounds(t, (*contest).put, 100_000) })
			t.Run(name+" copy", func(t *testing.T) { c.rounds(t, (*contest).copy, 10) })
			t.Run(name+" complete", func(t *testing.T) { c.rounds(t, (*contest).complete, 10) })
		}

		// What one node has learnt of a bucket ends when another deletes it.
		name := nodes[0].Bucket(t)
		first, second := nodes[0].S3(nodes[0].Admin), nodes[1].S3(nodes[1].Admin)
		harness.Check(t, harness.Put(t, second, name, "k", original))
		_, err := second.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &name, Key: new("k")})
		harness.Check(t, err)
		_, err = first.DeleteBucket(t.Context(), &s3.DeleteBucketInput{Bucket: &name})
		harness.Check(t, err)
		harness.WantCode(t, harness.Put(t, second, name, "k", original), "NoSuchBucket")
	})
}

// stallFirstLook relays to a store, but holds back its answer to the first look at an object.
func stallFirstLook(t *testing.T, store *harness.Store) (relayed *harness.Store, looked, resume chan struct{}) {
	target, err := url.Parse(store.Endpoint)
	harness.Check(t, err)
	looked, resume = make(chan struct{}), make(chan struct{})
	var once sync.Once
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	proxy.ModifyResponse = func(resp *http.Response) error {
		if resp.Request.Method == http.MethodHead && strings.Count(resp.Request.URL.Path, "/") > 1 {
			once.Do(func() { close(looked); <-resume })
		}
		return nil
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	return &harness.Store{Name: store.Name, Endpoint: server.URL, Key: store.Key}, looked, resume
}

// The node has the lock, and has been told that the object is not there. Versioned Ceph would let it write.
func TestANodeThatStopsWithALockNeitherBlocksNorWins(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]os.Signal{"killed": syscall.SIGKILL, "paused": syscall.SIGSTOP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := harness.NewCeph(t)
			relayed, looked, resume := stallFirstLook(t, store)
			nodes := startNodes(t, store.Backends(), store.Backends(), relayed.Backends())
			c, doomed := newContest(t, store, true, nodes[:2]...), nodes[2]
			late := make(chan error, 1)
			go func() { late <- c.put(t, doomed.S3(doomed.Admin), "lock", []byte("late"), nil, new("*"))() }()
			<-looked
			doomed.Signal(t, signal)

			winner := c.race(t, "PreconditionFailed", func(n int, client *s3.Client) func() error {
				return c.put(t, client, "lock", fmt.Append(nil, n), nil, new("*"))
			})
			if close(resume); signal == syscall.SIGSTOP {
				doomed.Signal(t, syscall.SIGCONT)
			} else {
				doomed.Wait(t)
			}
			if <-late == nil {
				t.Error("the stopped node's writer won too")
			}
			harness.WantObject(t, c.direct, *c.bucket, "lock", fmt.Append(nil, winner))
		})
	}
}
