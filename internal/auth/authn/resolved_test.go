package authn_test

import (
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"weak"

	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestCachedCredentialsLetOldDirectoriesGo(t *testing.T) {
	s := servertest.Start(t, "")
	var views []weak.Pointer[directory.View]
	for i := range 30 {
		key := s.AddUser(fmt.Sprint("user", i), `{"Effect":"Allow","Action":"*","Resource":"*"}`)
		if _, err := s.STS(s.Assume(key, "", "")).GetCallerIdentity(t.Context(), nil); err != nil {
			t.Fatal(err)
		}
		view, _ := s.Directory().View()
		views = append(views, weak.Make(view))
	}
	// A dropped cache goes only after its cleanup has run.
	kept := len(views)
	for try := 0; try < 20 && kept > 3; try++ {
		runtime.GC()
		kept = 0
		for _, view := range views {
			if view.Value() != nil {
				kept++
			}
		}
	}
	if kept > 3 {
		t.Errorf("%d of %d directories are still in memory", kept, len(views))
	}
}

func TestOnlyAChangeThatTouchesACallerRebuildsIt(t *testing.T) {
	s := servertest.Start(t, "")
	session := s.S3(s.Assume(s.AddUser("alice", `{"Effect":"Allow","Action":"*","Resource":"*"}`), "", ""))
	putPolicy := func(name, effect, resource string) {
		document := servertest.Policy(`{"Effect":"` + effect + `","Action":"s3:ListBucket","Resource":"arn:aws:s3:::` + resource + `"}`)
		if _, err := s.IAM(s.Admin).PutUserPolicy(t.Context(), &iam.PutUserPolicyInput{UserName: new("alice"), PolicyName: &name, PolicyDocument: &document}); err != nil {
			t.Fatal(err)
		}
	}
	want := func(code string, builds int) {
		t.Helper()
		_, err := session.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: new("absent")})
		servertest.WantCode(t, err, code)
		scrape, err := http.Get(s.URLs().Admin + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		defer scrape.Body.Close()
		if text, _ := io.ReadAll(scrape.Body); !strings.Contains(string(text), fmt.Sprintf("keylease_cache_misses_total{cache=\"session\"} %d\n", builds)) {
			t.Errorf("the session was not built %d times", builds)
		}
	}
	for i := range 20 {
		putPolicy(fmt.Sprint("other", i), "Deny", fmt.Sprint("other", i))
	}
	want("NoSuchBucket", 1)
	s.AddUser("bob", `{"Effect":"Deny","Action":"*","Resource":"*"}`)
	want("NoSuchBucket", 1)
	putPolicy("other7", "Deny", "abs*")
	want("AccessDenied", 2)
}
