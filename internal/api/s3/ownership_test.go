package s3_test

import (
	"fmt"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

// tenant is a user with own-buckets alone.
func (g *gateway) tenant(name string) aws.Credentials {
	creds := g.AddUser(name, "")
	g.Update(func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, name)
		user.Attached = []string{"own-buckets"}
		directory.Users.Put(tx, user)
	})
	return creds
}

func grantOn(name, principal, action string) string {
	return servertest.Policy(fmt.Sprintf(
		`{"Effect":"Allow","Principal":{"AWS":%q},"Action":%q,"Resource":["arn:aws:s3:::%s","arn:aws:s3:::%[3]s/*"]}`, principal, action, name))
}

const userARN = "arn:aws:iam::000000000000:user/"

// onBothStores includes one that answers 200 to creating a bucket that exists.
func onBothStores(t *testing.T, test func(*gateway)) {
	t.Run("built-in", func(t *testing.T) { test(start(t, "")) })
	t.Run("careless", func(t *testing.T) { test(startCareless(t, new(carelessStore))) })
}

func TestABucketIsItsMakersAlone(t *testing.T) {
	onBothStores(t, func(g *gateway) {
		ann, bob := g.tenant("ann"), g.tenant("bob")
		g.want(g.do(ann, "PUT /mine", ""), "200")
		g.want(g.do(ann, "PUT /mine/k", "ann's"), "200")
		for _, taken := range []string{"/mine", "/data"} {
			g.want(g.do(bob, "PUT "+taken, ""), "BucketAlreadyExists")
			for _, line := range []string{"GET " + taken, "GET " + taken + "/k", "PUT " + taken + "/k", "DELETE " + taken + "/k", "DELETE " + taken} {
				g.want(g.do(bob, line, ""), "AccessDenied")
			}
		}
		g.want(g.do(bob, "PUT /his", ""), "200")
		g.want(g.do(bob, "PUT /his/k", "", "X-Amz-Copy-Source: /mine/k"), "AccessDenied")
		g.do(g.Admin, "PUT /mine", "") // whatever the store answers
		g.want(g.do(ann, "GET /mine/k", ""), "200", "ann's")

		g.want(g.do(ann, "DELETE /mine/k", ""), "204")
		g.want(g.do(ann, "DELETE /mine", ""), "204")
		g.want(g.do(ann, "GET /mine", ""), "AccessDenied")
		g.want(g.do(bob, "PUT /mine", ""), "200")
		g.want(g.do(bob, "PUT /mine/k", "bob's"), "200")
		g.want(g.do(ann, "GET /mine/k", ""), "AccessDenied")
	})
}

func TestNobodyClaimsABucketThatHasNoOwner(t *testing.T) {
	onBothStores(t, func(g *gateway) {
		g.put("k", "old")
		g.Update(func(tx *directory.Tx) { tx.SetOwner(bucket, "") })
		creator := g.user(allow("CreateBucket", "*"))
		g.do(creator, "PUT /data", "")
		g.want(g.do(g.tenant("ann"), "PUT /data", ""), "BucketAlreadyExists")
		if owner := g.Directory().LatestOwnerOf(bucket); owner != "" {
			g.t.Errorf("the bucket is now %s's", owner)
		}
	})
}

func TestOneOfManyRacersGetsTheBucket(t *testing.T) {
	onBothStores(t, func(g *gateway) {
		racers, created := make([]aws.Credentials, 8), make([]bool, 8)
		for i := range racers {
			racers[i] = g.tenant(fmt.Sprint("racer", i))
		}
		var race sync.WaitGroup
		for i, racer := range racers {
			race.Go(func() { created[i] = g.do(racer, "PUT /prize", "").StatusCode == http.StatusOK })
		}
		race.Wait()
		winners := 0
		for i, racer := range racers {
			if created[i] {
				winners++
			}
			g.want(g.do(racer, "PUT /prize/k", "1"), map[bool]string{true: "200", false: "AccessDenied"}[created[i]])
		}
		if winners != 1 {
			g.t.Errorf("%d were told that they had made it", winners)
		}
	})
}

func TestOwnershipFollowsTheIDAndNotTheName(t *testing.T) {
	g := start(t, "")
	ann := g.tenant("ann")
	g.want(g.do(ann, "PUT /mine", "", "X-Amz-Object-Ownership: BucketOwnerEnforced"), "200")
	auditor := g.user(statement("Allow", "ListBucket", "*", `"Condition":{"ArnEquals":{"keylease:BucketOwner":"`+userARN+`ann"}}`))
	g.want(g.do(auditor, "GET /mine", ""), "200")
	g.want(g.do(auditor, "GET /data", ""), "AccessDenied")

	g.Update(func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, "ann")
		user.Name = "anna"
		directory.Users.Delete(tx, "ann")
		directory.Users.Put(tx, user)
	})
	g.want(g.do(ann, "GET /mine", ""), "200")
	g.want(g.do(g.tenant("ann"), "GET /mine", ""), "AccessDenied")
	g.want(g.do(auditor, "GET /mine", ""), "AccessDenied")
}

func TestARolesSessionsShareItsBuckets(t *testing.T) {
	g := start(t, "")
	role := g.AddRole("team", `{"Effect":"Allow","Principal":{"AWS":["`+userARN+`ann","`+userARN+`bob"]},"Action":"sts:AssumeRole"}`,
		allow("CreateBucket", "*")+","+statement("Allow", "*", "*", `"Condition":{"Bool":{"keylease:OwnsBucket":"true"}}`))
	ann, bob := g.tenant("ann"), g.tenant("bob")
	g.want(g.do(ann, "PUT /hers", ""), "200")
	g.want(g.do(g.Assume(ann, role, ""), "PUT /ours", ""), "200")
	g.want(g.do(g.Assume(bob, role, ""), "PUT /ours/k", "1"), "200")
	g.want(g.do(ann, "GET /ours/k", ""), "AccessDenied")
	g.want(g.do(g.Assume(ann, role, ""), "GET /hers", ""), "AccessDenied")
}

func TestAnOwnerSharesButCannotPublish(t *testing.T) {
	g := start(t, "allow_anonymous: true")
	ann, bob := g.tenant("ann"), g.user()
	public := grantOn("mine", "*", "s3:GetObject")
	g.want(g.do(ann, "PUT /mine", ""), "200")
	g.want(g.do(ann, "PUT /mine/k", "1"), "200")
	g.want(g.do(ann, "PUT /mine?policy", public), "AccessDenied", "would then be public")

	g.want(g.do(ann, "PUT /mine?policy", bucketPolicy("Allow", "GetObject", "mine/*", `"Condition":{"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}`)), "AccessDenied")
	g.want(g.do(anonymous, "GET /mine/k", ""), "AccessDenied")

	// Nor by way of a right that she gives to herself or a friend, and that they pass on.
	for name, creds := range map[string]aws.Credentials{"ann": ann, "user1": bob} {
		everything := grantOn("mine", userARN+name, "s3:*")
		g.want(g.do(ann, "PUT /mine?policy", everything), "204")
		g.want(g.do(creds, "GET /mine/k", ""), "200")
		g.want(g.do(creds, "PUT /mine?policy", everything), "204")
		g.want(g.do(creds, "PUT /mine?policy", public), "AccessDenied")
	}

	// Nor by lifting an operator's block.
	const block = "<PublicAccessBlockConfiguration><RestrictPublicBuckets>%t</RestrictPublicBuckets></PublicAccessBlockConfiguration>"
	g.want(g.do(ann, "PUT /mine?publicAccessBlock", fmt.Sprintf(block, true)), "200")
	g.want(g.do(g.Admin, "PUT /mine?policy", public), "204")
	g.want(g.do(ann, "PUT /mine?publicAccessBlock", fmt.Sprintf(block, false)), "AccessDenied")
	g.want(g.do(ann, "DELETE /mine?publicAccessBlock", ""), "AccessDenied")
	g.want(g.do(anonymous, "GET /mine/k", ""), "AccessDenied")
	g.want(g.do(g.Admin, "DELETE /mine?publicAccessBlock", ""), "204")
	g.want(g.do(anonymous, "GET /mine/k", ""), "200")

	// An operator's grant is not confined.
	g.want(g.do(g.Admin, "PUT /mine?policy", grantOn("mine", userARN+"user1", "s3:*")), "204")
	g.want(g.do(bob, "PUT /mine?policy", public), "204")
}

// askedFor holds a body back until the server has decided the request and asks for it.
type askedFor struct {
	io.ReadCloser
	first func()
}

func (b *askedFor) Read(p []byte) (int, error) {
	b.first()
	return b.ReadCloser.Read(p)
}

func TestASlowRequestDoesNotReachTheNextOwnersBucket(t *testing.T) {
	for _, c := range []struct{ target, body, afterwards string }{
		{"/mine/k", "planted", "NoSuchKey"},
		{"/mine?policy", grantOn("mine", userARN+"ann", "s3:*"), "NoSuchBucketPolicy"},
		{"/mine?tagging", "<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>", "NoSuchTagSet"},
	} {
		g := start(t, "")
		transport := g.HTTP.Transport.(*http.Transport).Clone()
		transport.ExpectContinueTimeout = time.Minute
		ann, bob := g.tenant("ann"), g.tenant("bob")
		g.want(g.do(ann, "PUT /mine", ""), "200")
		slow := g.request(ann, "PUT "+c.target, c.body)
		slow.Header.Set("Expect", "100-continue")
		slow.Body = &askedFor{slow.Body, sync.OnceFunc(func() {
			g.want(g.do(ann, "DELETE /mine", ""), "204")
			g.want(g.do(bob, "PUT /mine", ""), "200")
		})}
		resp, err := transport.RoundTrip(slow)
		check(t, err)
		if resp.Body.Close(); resp.StatusCode != http.StatusConflict {
			t.Errorf("%s: %s", c.target, resp.Status)
		}
		transport.CloseIdleConnections()
		g.want(g.do(bob, "GET "+c.target, ""), c.afterwards)
	}
}

func TestTheOwnerOfABucketThatVanishedDoesNotOwnTheNext(t *testing.T) {
	g := start(t, "")
	ann, bob := g.tenant("ann"), g.tenant("bob")
	g.Update(func(tx *directory.Tx) {
		tx.SetOwner("gone", directory.OwnerOfUser(directory.Users.Get(tx.View, "ann")))
	})
	g.want(g.do(bob, "PUT /gone", ""), "200")
	g.want(g.do(bob, "PUT /gone/k", "1"), "200")
	g.want(g.do(ann, "GET /gone/k", ""), "AccessDenied")
}
