//go:build interop

package cluster_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	iamtypes "github.com/aws/aws-sdk-go-v2/service/iam/types"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/test/harness"
)

// list only grows, and is safe for concurrent use.
type list[T any] struct {
	lock  sync.Mutex
	items []T
}

func (l *list[T]) add(item T) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.items = append(l.items, item)
}

func (l *list[T]) all() []T {
	l.lock.Lock()
	defer l.lock.Unlock()
	return slices.Clip(l.items)
}

// pick favours the newest, which a fault is most likely to have lost.
func (l *list[T]) pick() (item T, ok bool) {
	items := l.all()
	if len(items) == 0 {
		return item, false
	}
	return items[len(items)-1-rand.IntN(1+rand.IntN(min(len(items), 1<<rand.IntN(12))))], true
}

func (c *chaos) anyNode() *harness.Server { return c.nodes[rand.IntN(len(c.nodes))] }

// retry goes from node to node, as a client behind a load balancer does. It returns the first answer that
// is no outage, and fails the test if none comes.
func (c *chaos) retry(ctx context.Context, call func(context.Context, *harness.Server) error) (err error) {
	for deadline, timeout := time.Now().Add(harness.Patience), chaosLease; time.Now().Before(deadline); timeout += time.Second {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		err = call(attempt, c.anyNode())
		cancel()
		answer, answered := errors.AsType[interface {
			error
			HTTPStatusCode() int
		}](err)
		if err == nil || answered && answer.HTTPStatusCode()/100 == 4 {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
	c.t.Errorf("no node has answered for %s: %v", harness.Patience, err)
	return err
}

// change makes one try, and reports whether it was acknowledged.
func (c *chaos) change(ctx context.Context, call func(context.Context, *harness.Server) error) bool {
	c.changing.RLock()
	defer c.changing.RUnlock()
	ctx, cancel := context.WithTimeout(ctx, harness.Patience)
	defer cancel()
	err := call(ctx, c.anyNode())
	if err != nil {
		c.setback.Store(err.Error())
	}
	return err == nil
}

// endACredential makes one, sees it work, and ends it in one of four ways. It gives up at any failure.
func (c *chaos) endACredential(ctx context.Context) {
	var creds aws.Credentials
	user := harness.UniqueName("u")
	putPolicy := func(name, text string) func(context.Context, *harness.Server) error {
		return func(ctx context.Context, node *harness.Server) error {
			return errorOf(node.IAM(c.admin).PutUserPolicy(ctx, &iam.PutUserPolicyInput{UserName: &user, PolicyName: &name, PolicyDocument: &text}))
		}
	}
	if !c.change(ctx, func(ctx context.Context, node *harness.Server) error { return createUser(ctx, node, user) }) ||
		!c.change(ctx, putPolicy("allow", allowS3)) ||
		!c.change(ctx, func(ctx context.Context, node *harness.Server) (err error) {
			creds, err = createKey(ctx, node, user)
			return err
		}) {
		return
	}
	end := putPolicy("deny", denyS3)
	switch rand.IntN(4) {
	case 0:
		issued, err := c.anyNode().STS(creds).GetSessionToken(ctx, nil)
		if err != nil {
			return
		}
		creds = harness.Credentials(issued.Credentials)
		end = func(ctx context.Context, node *harness.Server) error {
			return revoke(ctx, node, wire.RevokeRequest{AccessKeyID: creds.AccessKeyID})
		}
	case 1:
		end = func(ctx context.Context, node *harness.Server) error {
			return errorOf(node.IAM(c.admin).UpdateAccessKey(ctx, &iam.UpdateAccessKeyInput{UserName: &user, AccessKeyId: &creds.AccessKeyID, Status: iamtypes.StatusTypeInactive}))
		}
	case 2:
		end = func(ctx context.Context, node *harness.Server) error {
			return errorOf(node.IAM(c.admin).DeleteAccessKey(ctx, &iam.DeleteAccessKeyInput{UserName: &user, AccessKeyId: &creds.AccessKeyID}))
		}
	}
	if got := probe(ctx, c.anyNode(), creds); got != accepted {
		c.setback.Store("a new credential got " + got)
		return
	}
	// It waits its turn, so that a failover can lose its end and not its making.
	c.doomed.add(doomed{creds, end})
	if waiting := c.doomed.all(); len(waiting) > doomedWait {
		next := waiting[c.nextDoomed.Add(1)-1]
		if c.change(ctx, next.end) {
			c.ended.add(next.creds)
			c.wantRefused(ctx, next.creds, c.nodes...)
		}
	}
}

// doomed is a credential that works, and the change that will end it.
type doomed struct {
	creds aws.Credentials
	end   func(context.Context, *harness.Server) error
}

// doomedWait is how many later credentials are made before one is ended.
const doomedWait = 20

func (c *chaos) wantRefused(ctx context.Context, creds aws.Credentials, nodes ...*harness.Server) {
	for _, node := range nodes {
		switch probe(ctx, node, creds) {
		case accepted:
			c.t.Errorf("%s accepted %s after it was ended", node.S3URL, creds.AccessKeyID)
		case "AccessDenied", "InvalidAccessKeyId":
			c.probes.Add(1)
		}
	}
}

func (c *chaos) tryEnded(ctx context.Context) {
	if creds, ok := c.ended.pick(); ok {
		c.wantRefused(ctx, creds, c.anyNode())
	}
}

func (c *chaos) tryCanary(ctx context.Context) {
	node := c.anyNode()
	if got := probe(ctx, node, c.canary); !slices.Contains([]string{accepted, "ServiceUnavailable", "SlowDown"}, got) && !strings.HasPrefix(got, "no answer") {
		c.t.Errorf("%s refused a good session: %s", node.S3URL, got)
	}
}

func content(name string) []byte {
	sum := sha256.Sum256([]byte(name))
	return bytes.Repeat(sum[:], 1+4*int(sum[0]))
}

func (c *chaos) upload(ctx context.Context) {
	bucket, key := c.buckets[rand.IntN(len(c.buckets))], harness.UniqueName("o")
	name := bucket + "/" + key
	err := c.retry(ctx, func(ctx context.Context, node *harness.Server) error {
		return errorOf(node.S3(c.canary).PutObject(ctx, &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: bytes.NewReader(content(name))}))
	})
	if err != nil {
		c.t.Errorf("uploading %s: %v", name, err)
		return
	}
	c.objects.add(name)
}

func (c *chaos) download(ctx context.Context) {
	if name, ok := c.objects.pick(); ok {
		c.read(ctx, name)
	}
}

func (c *chaos) read(ctx context.Context, name string) {
	bucket, key, _ := strings.Cut(name, "/")
	var got []byte
	err := c.retry(ctx, func(ctx context.Context, node *harness.Server) error {
		object, err := node.S3(c.canary).GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket, Key: &key})
		if err != nil {
			return err
		}
		defer object.Body.Close()
		got, err = io.ReadAll(object.Body)
		return err
	})
	if err != nil || !bytes.Equal(got, content(name)) {
		c.t.Errorf("the acknowledged object %s is lost or changed: %v", name, err)
	}
}

// flood sends one node, with a key that has no rights, delete lists that never end: more than its cap in all.
func (c *chaos) flood() func() {
	const lists, size = 100, 8 << 20
	node, most := c.nodes[c.random.IntN(len(c.nodes))], make([]byte, size-1)
	ctx, cancel := context.WithCancel(c.t.Context())
	var senders sync.WaitGroup
	for range lists {
		rest, never := io.Pipe()
		context.AfterFunc(ctx, func() { never.Close() })
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, node.S3URL+"/"+c.buckets[0]+"?delete", io.MultiReader(bytes.NewReader(most), rest))
		harness.Check(c.t, err)
		request.ContentLength = size
		request.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
		request.Header.Set("Content-Md5", "1B2M2Y8AsgTpgAmY7PhCfg==")
		harness.Check(c.t, v4.NewSigner().SignHTTP(ctx, c.rightless, request, "UNSIGNED-PAYLOAD", "s3", harness.Region, time.Now()))
		senders.Go(func() {
			if response, err := node.HTTP.Do(request); err == nil {
				response.Body.Close()
			}
		})
	}
	return func() {
		cancel()
		senders.Wait()
	}
}
