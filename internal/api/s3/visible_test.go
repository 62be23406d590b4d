package s3_test

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const listVisible = "s3: {list_visible_buckets: true}"

// wantBuckets takes the names with spaces between, or an error's code.
func (g *gateway) wantBuckets(creds aws.Credentials, query, want string) {
	g.t.Helper()
	a := g.do(creds, "GET /"+query, "")
	got := a.outcome()
	if a.StatusCode == http.StatusOK {
		var list struct {
			Names []string `xml:"Buckets>Bucket>Name"`
		}
		check(g.t, xml.Unmarshal([]byte(a.body), &list))
		got = strings.Join(list.Names, " ")
	}
	if got != want {
		g.t.Errorf("listed %q, want %q", got, want)
	}
}

func TestACallerSeesTheBucketsThatItCanEnter(t *testing.T) {
	g := start(t, listVisible+"\nallow_anonymous: true")
	for _, name := range []string{"home", "logs-a", "logs-b"} {
		g.want(g.do(g.Admin, "PUT /"+name, ""), "200")
	}
	deny := func(actions, resource string) string { return statement("Deny", actions, resource, "") }
	when := func(condition string) string {
		return statement("Allow", "ListBucket", "home", `"Condition":`+condition)
	}
	for _, c := range []struct {
		want       string
		statements []string
	}{
		{"data home logs-a logs-b", []string{allow("ListAllMyBuckets", "*")}},
		{"data", []string{allow("GetObject", "data/in/*"), allow("*", "absent")}},
		{"home", []string{allow("PutObject", "home/${aws:username}/*")}},
		{"home", []string{when(`{"StringLike":{"s3:prefix":"${aws:username}/*"}}`)}},
		{"home", []string{when(`{"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}`)}},
		{"logs-a logs-b", []string{allow("GetObject", "logs-?/*")}},
		{"logs-a", []string{allow("*", "logs-*"), deny("*", "logs-b*")}},
		{"logs-a", []string{allow("PutLifecycleConfiguration", "logs-a")}},
		{"data", []string{allow("GetObject", "data/*"), deny("GetObject", "data/secret/*")}},
		{"logs-a logs-b", []string{`{"Effect":"Allow","Action":"s3:GetObject","NotResource":["arn:aws:s3:::data/*","arn:aws:s3:::home/*"]}`}},
		{"AccessDenied", []string{when(`{"IpAddress":{"aws:SourceIp":"10.0.0.0/8"}}`)}},
		{"AccessDenied", []string{allow("GetObject", "data"), allow("ListBucket", "home/*"), allow("CreateBucket", "*")}},
		{"AccessDenied", []string{allow("*", "data*"), deny("ListAllMyBuckets", "*")}},
		{"AccessDenied", nil},
	} {
		t.Log(c.statements)
		g.wantBuckets(g.user(c.statements...), "", c.want)
	}

	friend := g.AddUser("friend", "")
	g.want(g.do(g.Admin, "PUT /home?policy", grantOn("home", userARN+"friend", "s3:GetObject")), "204")
	g.want(g.do(g.Admin, "PUT /data?policy", grantOn("data", "*", "s3:GetObject")), "204")
	g.wantBuckets(friend, "", "data home")
	g.wantBuckets(friend, "?max-buckets=1", "data")
	g.wantBuckets(friend, "?prefix=logs", "")
	g.wantBuckets(anonymous, "", "AccessDenied")
	g.wantBuckets(g.Assume(g.Admin, "", allow("GetObject", "logs-b/2026/*")), "", "logs-b")
}

func TestWithoutTheSettingOnlyATenantSeesItsBuckets(t *testing.T) {
	g := start(t, "")
	g.wantBuckets(g.user(allow("*", "data*")), "", "AccessDenied")
	ann := g.tenant("ann")
	g.wantBuckets(ann, "", "")
	g.want(g.do(ann, "PUT /mine", ""), "200")
	g.wantBuckets(ann, "", "mine")
}

func TestABucketThatTheStoreOmitsIsListedByItsOwner(t *testing.T) {
	g := start(t, "")
	ann := g.tenant("ann")
	g.Update(func(tx *directory.Tx) {
		owner := directory.OwnerOfUser(directory.Users.Get(tx.View, "ann"))
		tx.SetOwner("imported", owner)
		tx.SetOwner("data", owner)
		directory.BucketOwners.Put(tx, &directory.BucketOwner{Bucket: "vanished", Owner: owner, MadeHere: true})
	})
	g.wantBuckets(ann, "", "data imported")
	g.wantBuckets(g.Admin, "", "data imported")
	g.wantBuckets(g.tenant("bob"), "", "")
}

func TestFoldersThatACallerMayEnter(t *testing.T) {
	g := start(t, "")
	preset, err := scope.New(bucket, "reports/2026", true)
	check(t, err)
	_, presetStatements, _ := strings.Cut(strings.TrimSuffix(preset.Policy(), "]}"), `"Statement":[`)
	for i, c := range []struct {
		statements string
		want       []string
	}{
		{allow("*", "*"), []string{""}},
		{presetStatements, []string{"reports/2026/"}},
		{allow("GetObject", "data/home/${aws:username}/*") + "," + allow("PutObject", "data/drop/in-*"), []string{"drop/", "home/u2/"}},
		{allow("GetObject", "data/a/*") + "," + statement("Deny", "*", "data/a/*", "") + "," + allow("GetBucketLocation", "data"), nil},
	} {
		name := fmt.Sprint("u", i)
		g.AddUser(name, c.statements)
		if got := entrancesOf(t, g.Server, name).Folders(bucket); !slices.Equal(got, c.want) {
			t.Errorf("%s: %q, want %q", c.statements, got, c.want)
		}
	}
}

func entrancesOf(t *testing.T, server *servertest.Server, name string) *authz.Entrances {
	view := directorytest.View(t, server.Directory())
	caller, err := authn.New(authn.Config{Directory: server.Directory()}).ForUser(view, directory.Users.Get(view, name))
	check(t, err)
	return new(authz.Decider).Entrances(t.Context(), new(authz.Call), caller)
}

// BenchmarkVisibleBuckets lists 10,000 buckets, of which each has an owner.
func BenchmarkVisibleBuckets(b *testing.B) {
	server := servertest.Start(b, "")
	owns := statement("Allow", "*", "*", `"Condition":{"Bool":{"keylease:OwnsBucket":"true"}}`)
	var named []string
	for i := range 500 {
		named = append(named, allow("GetObject", fmt.Sprintf("bucket-%05d/in/*", i*20)))
	}
	callers := map[string]aws.Credentials{
		"unfiltered": server.Admin, "owns-all": server.AddUser("owner", owns), "owns-none": server.AddUser("other", owns),
		"500-statements": server.AddUser("named", owns+","+strings.Join(named, ",")),
		"denied-all":     server.AddUser("denied", owns+","+allow("*", "bucket-*")+","+statement("Deny", "*", "bucket-*", "")),
	}
	page := []byte("<ListAllMyBucketsResult><Buckets>")
	server.Update(func(tx *directory.Tx) {
		for i := range 10_000 {
			name := fmt.Sprintf("bucket-%05d", i)
			page = fmt.Appendf(page, "<Bucket><Name>%s</Name><CreationDate>2026-01-02T03:04:05.000Z</CreationDate></Bucket>", name)
			tx.SetOwner(name, directory.OwnerOfUser(directory.Users.Get(tx.View, "owner")))
		}
	})
	handler := newHandler(b, server, fixedAnswer(append(page, "</Buckets></ListAllMyBucketsResult>"...)), 0)
	for name, creds := range callers {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Header.Set("X-Amz-Content-Sha256", sigv4.EmptySHA256)
		server.Sign(r, creds, "s3", nil)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				w := httptest.NewRecorder()
				if handler.ServeHTTP(w, r); w.Code != http.StatusOK {
					b.Fatal(w.Body)
				}
			}
		})
	}
}
