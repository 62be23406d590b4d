package auditor_test

import (
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

const (
	archived  = "audit: {archive: {bucket: audit}}\n"
	allowS3   = `{"Effect":"Allow","Action":["s3:*","sts:*"],"Resource":"*"}`
	trustRoot = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"000000000000"}}`
)

type site struct {
	*servertest.Server
	t *testing.T
}

func start(t *testing.T, settings string) site {
	t.Parallel()
	s := site{servertest.Start(t, settings), t}
	s.want("", s.Admin, "PUT /data", "")
	return s
}

func (s site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// want sends an S3 request, and checks the code in its answer. Headers are names and values.
func (s site) want(code string, caller aws.Credentials, line, body string, headers ...string) string {
	s.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.URLs().S3+path, strings.NewReader(body))
	s.must(err)
	r.Header.Set("X-Amz-Content-Sha256", fmt.Sprintf("%x", sha256.Sum256([]byte(body))))
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	if caller.HasKeys() {
		s.Sign(r, caller, "s3", []byte(body))
	}
	answer, err := s.HTTP.Do(r)
	s.must(err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	s.must(err)
	if code == "" && answer.StatusCode >= 300 || code != "" && !strings.Contains(string(text), "<Code>"+code+"<") {
		s.t.Errorf("%s: want %q, got %d %.300s", line, code, answer.StatusCode, text)
	}
	return string(text)
}

func (s site) search(query string) (found wire.AuditEvents) {
	s.t.Helper()
	s.must(s.CallAdmin(s.Admin, http.MethodGet, "/audit/events?"+query, nil, &found))
	return found
}

func (s site) wantEvents(query string, want ...string) {
	s.t.Helper()
	var got []string
	for _, e := range s.search(query).Events {
		got = append(got, fmt.Sprint(e.Origin.User, " ", e.Operation, " ", e.Outcome))
	}
	if !slices.Equal(got, want) {
		s.t.Errorf("%s: got %q, want %q", query, got, want)
	}
}

func (s site) verify() (report wire.ArchiveReport) {
	s.t.Helper()
	s.must(s.CallAdmin(s.Admin, http.MethodGet, "/audit/verification", nil, &report))
	return report
}

func (s site) firstFile() string {
	s.verify()
	listing, err := s.S3(s.Admin).ListObjectsV2(s.t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String("audit")})
	s.must(err)
	return *listing.Contents[0].Key
}

func TestSearchSeesWhatHasJustHappened(t *testing.T) {
	for name, settings := range map[string]string{"archive": archived, "local": "", "rotated": "audit: {max_size: 2KiB, max_files: 100}"} {
		t.Run(name, func(t *testing.T) {
			s := start(t, settings)
			const key = `q1 "<ü>".pdf`
			alice, bob := s.AddUser("Alice", allowS3), s.AddUser("bob", "")
			session := s.Assume(alice, s.AddRole("Etl", trustRoot, allowS3), "")
			_, err := s.S3(alice).PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("data"), Key: aws.String(key), Body: strings.NewReader("12345")})
			s.must(err)
			_, err = s.S3(bob).GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("data"), Key: aws.String(key)})
			servertest.WantCode(t, err, "AccessDenied")
			s.Restart(settings)
			s.want("", session, "PUT /data/copy", "", "X-Amz-Copy-Source", "data/"+url.PathEscape(key))
			_, err = s.S3(s.Admin).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: aws.String("data"), Delete: &types.Delete{
				Objects: []types.ObjectIdentifier{{Key: aws.String(key + "x")}, {Key: aws.String(key), VersionId: aws.String("null")}},
			}})
			s.must(err)

			object := "key=" + url.QueryEscape(key)
			history := []string{"Alice PutObject allowed", "bob GetObject denied", "Alice CopyObject allowed", "admin DeleteObjects allowed"}
			s.wantEvents(object, history...)
			s.wantEvents(object+"&bucket=data&since=1h", history...)
			s.wantEvents(object + "&bucket=dat")
			s.wantEvents(object + "&until=1h")
			s.wantEvents(object+"&action=s3:GetObject", history[1:3]...)
			s.wantEvents(object+"&action=s3:deleteobject", history[3])
			s.wantEvents(object+"&action=Delete*", history[3])
			s.wantEvents(object+"&who=etl", history[2])
			s.wantEvents(object+"&who=alice", history[0], history[2])
			s.wantEvents(object+"&who=arn:aws:iam::000000000000:user/alice", history[0], history[2])
			s.wantEvents(object+"&who="+alice.AccessKeyID, history[0], history[2])
			s.wantEvents("who="+session.AccessKeyID, "Alice AssumeRole allowed", history[2], history[2])
			newest := s.search(object + "&limit=3")
			s.wantEvents(object+"&until="+newest.Events[0].Time.Format(time.RFC3339Nano), history[:2]...)
			if all := s.search(object); !newest.More || all.More || all.Events[0].Status != 200 || all.Events[0].BytesIn != 5 {
				t.Errorf("got %+v, and with a limit %+v", all, newest)
			}
		})
	}
}

func TestASumOfDenialsIsInTheHistoryOfWhatItMayCover(t *testing.T) {
	s := start(t, archived)
	list := "<Delete>"
	for i := range 40 {
		list += fmt.Sprintf("<Object><Key>logs/%d</Key></Object>", i)
	}
	s.want("AccessDenied", s.AddUser("eve", ""), "POST /data?delete", list+"</Delete>")
	// An answer this long reaches the client a moment before the request has ended, and so is on record.
	for deadline := time.Now().Add(time.Minute); len(s.search("bucket=data&key=logs/39").Events) == 0 && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	s.wantEvents("bucket=data&key=logs/39", "eve DeleteObjects denied")
	s.wantEvents("bucket=data&key=other/39")
}

func TestNoCallerCanChangeTheArchive(t *testing.T) {
	s := start(t, archived)
	name := s.firstFile()
	file := "/audit/" + strings.ReplaceAll(name, "=", "%3D")
	content := func() string {
		got, err := s.S3(s.Admin).GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("audit"), Key: &name})
		s.must(err)
		defer got.Body.Close()
		text, err := io.ReadAll(got.Body)
		s.must(err)
		return string(text)
	}
	before := content()
	s.want("", s.Admin, "PUT /data/k", "x")
	_, err := s.S3(s.Admin).DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: aws.String("audit"), Key: &name})
	servertest.WantCode(t, err, "AccessDenied")
	_, err = s.S3(s.Admin).PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("audit"), Key: &name})
	servertest.WantCode(t, err, "AccessDenied")
	for line, body := range map[string]string{
		"PUT /audit/k": "x", "POST /audit/k?uploads": "", "PUT /audit/k?uploadId=u&partNumber=1": "x", "POST /audit/k?uploadId=u": "<a/>",
		"DELETE /audit/k?versionId=null": "", "DELETE /audit/k?tagging": "", "DELETE /audit": "", "PUT /audit": "",
		"PUT /audit/k?legal-hold": "<LegalHold><Status>OFF</Status></LegalHold>",
		"POST /audit?delete":      "<Delete><Object><Key>" + name + "</Key></Object></Delete>",
		"PUT /audit?lifecycle":    "<a/>", "PUT /audit?versioning": "<a/>", "PUT /audit?encryption": "<a/>", "PUT /audit?object-lock": "<a/>",
		"PUT /audit?policy": "{}", "DELETE /audit?policy": "", "PUT /audit?cors": "<a/>", "DELETE /audit?publicAccessBlock": "",
		"PUT /AUDIT/k": "x", "DELETE /Audit": "", "DELETE /audit./k": "", "DELETE /audit/": "",
	} {
		if answer := s.want("AccessDenied", s.Admin, line, body); !strings.Contains(answer, "audit archive") {
			t.Errorf("%s: %s", line, answer)
		}
	}
	s.want("AccessDenied", s.Admin, "PUT /audit/k", "", "X-Amz-Copy-Source", "data/k")
	s.want("", s.Admin, "PUT /data/copy", "", "X-Amz-Copy-Source", file)
	if report := s.verify(); !report.OK || content() != before {
		t.Errorf("got %+v", report)
	}

	s.Restart("")
	s.want("", s.Admin, "PUT /audit/k", "x")
	s.Restart(archived)
	s.want("AccessDenied", s.Admin, "DELETE /audit/k", "")
	if report := s.verify(); report.OK || len(report.Problems) != 1 || report.Problems[0].File != "k" {
		t.Errorf("got %+v", report)
	}
}

func TestReadingTheArchiveNeedsItsOwnGrant(t *testing.T) {
	s := start(t, "allow_anonymous: true")
	s.want("", s.Admin, "PUT /audit", "")
	s.want("", s.Admin, "PUT /audit?policy", servertest.Policy(`{"Effect":"Allow","Principal":"*","Action":"*","Resource":["arn:aws:s3:::audit","arn:aws:s3:::audit/*"]}`))
	s.Restart("allow_anonymous: true\n" + archived)
	name := s.firstFile()
	reader := s.AddUser("reader", allowS3+`,{"Effect":"Allow","Action":"keylease:ReadAuditArchive","Resource":["arn:aws:s3:::audit","arn:aws:s3:::audit/*"]}`)
	for caller, code := range map[aws.Credentials]string{
		{}: "AccessDenied", s.AddUser("s3", allowS3): "AccessDenied", s.Assume(reader, "", allowS3): "AccessDenied", reader: "",
		s.AddUser("power", `{"Effect":"Allow","NotAction":"iam:*","Resource":"*"}`): "AccessDenied",
	} {
		s.want(code, caller, "GET /audit", "")
		s.want(code, caller, "PUT /data/copy", "", "X-Amz-Copy-Source", "audit/"+name)
		_, err := s.S3(caller).GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("audit"), Key: &name})
		servertest.WantCode(t, err, code)
	}
	for _, path := range []string{"/audit/events", "/audit/verification", "/sessions"} {
		servertest.WantCode(t, s.CallAdmin(reader, http.MethodGet, path, nil, nil), "AccessDenied")
	}
}

func TestTheArchiveOutlivesANewMasterKeyAndTheLocalTrail(t *testing.T) {
	s := start(t, archived)
	s.must(s.Directory().BeginRewrap(t.Context()))
	_, err := s.Directory().ContinueRewrap(t.Context(), 100)
	s.must(err)
	s.Stop()
	for _, name := range []string{"audit.log", "audit-history", "audit-backlog"} {
		s.must(os.RemoveAll(filepath.Join(s.Config.DataDir, name)))
	}
	s.Restart(archived)
	s.wantEvents("bucket=data", "admin CreateBucket allowed")
	if report := s.verify(); !report.OK || report.Chains != 2 {
		t.Errorf("got %+v", report)
	}
}

func TestSessionsAreThoseThatWouldBeAccepted(t *testing.T) {
	s := start(t, "")
	wantLive := func(who string, want ...aws.Credentials) {
		t.Helper()
		var live wire.LiveSessions
		s.must(s.CallAdmin(s.Admin, http.MethodGet, "/sessions?who="+who, nil, &live))
		var got, ids []string
		for _, session := range live.Sessions {
			got = append(got, session.AccessKeyID)
		}
		for _, session := range want {
			s.want("", session, "GET /data", "")
			ids = append(ids, session.AccessKeyID)
		}
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(ids))) {
			t.Errorf("%q: got %+v, want %q", who, live, ids)
		}
	}
	revoke := func(request wire.RevokeRequest) {
		s.must(s.CallAdmin(s.Admin, http.MethodPost, "/revocations", request, nil))
	}
	alice, bob, role := s.AddUser("alice", allowS3), s.AddUser("bob", allowS3), s.AddRole("etl", trustRoot, allowS3)
	own, parent, bobs := s.Assume(alice, "", ""), s.Assume(alice, role, ""), s.Assume(bob, role, "")
	child := s.Assume(parent, role, "")
	wantLive("", own, parent, child, bobs)
	s.Restart("")
	wantLive("ALICE", own, parent, child)
	wantLive("etl", parent, child, bobs)
	revoke(wire.RevokeRequest{AccessKeyID: parent.AccessKeyID})
	wantLive("", own, bobs)
	revoke(wire.RevokeRequest{User: "alice"})
	after := s.Assume(alice, "", "")
	wantLive("", after, bobs)
	_, err := s.IAM(s.Admin).DeleteAccessKey(t.Context(), &iam.DeleteAccessKeyInput{UserName: aws.String("bob"), AccessKeyId: &bob.AccessKeyID})
	s.must(err)
	wantLive("", after)
	s.Clock.Advance(time.Hour + time.Second)
	last := s.Assume(alice, "", "")
	wantLive("", last)
	s.must(s.Directory().EndAllSessions(t.Context()))
	wantLive("")
}

func TestSuggestionsAndTheSimulatorKnowTheArchivesGuard(t *testing.T) {
	s := start(t, archived)
	name := s.firstFile()
	read := func(caller aws.Credentials, code string) {
		s.want(code, caller, "GET /audit?prefix=date", "")
		_, err := s.S3(caller).GetObject(t.Context(), &s3.GetObjectInput{Bucket: aws.String("audit"), Key: &name})
		servertest.WantCode(t, err, code)
	}
	read(s.AddUser("buckets", `{"Effect":"Allow","Action":"*","Resource":"arn:aws:s3:::*"}`), "AccessDenied")
	read(s.AddUser("reader", allowS3+`,{"Effect":"Allow","Action":"keylease:ReadAuditArchive","Resource":"*"}`), "")
	var suggestion wire.Suggestion
	s.must(s.CallAdmin(s.Admin, http.MethodGet, "/suggestion?user=reader", nil, &suggestion))
	successor := s.AddUser("successor", `{"Effect":"Allow","Action":"iam:GetUser","Resource":"*"}`)
	_, err := s.IAM(s.Admin).PutUserPolicy(t.Context(), &iam.PutUserPolicyInput{UserName: new("successor"), PolicyName: new("p"), PolicyDocument: &suggestion.Policy})
	s.must(err)
	read(successor, "")

	for asked, want := range map[[2]string]bool{
		{"admin", "s3:DeleteObject"}: false, {"buckets", "s3:GetObject"}: false, {"reader", "s3:GetObject"}: true,
	} {
		out, err := s.IAM(s.Admin).SimulatePrincipalPolicy(t.Context(), &iam.SimulatePrincipalPolicyInput{
			PolicySourceArn: new("arn:aws:iam::000000000000:user/" + asked[0]), ActionNames: asked[1:], ResourceArns: []string{"arn:aws:s3:::audit/k"},
		})
		if s.must(err); (out.EvaluationResults[0].EvalDecision == "allowed") != want {
			t.Errorf("%s: the simulator says %s", asked, out.EvaluationResults[0].EvalDecision)
		}
	}
}

func TestWhileTheArchivesStoreIsDownASearchReadsTheNodesFiles(t *testing.T) {
	store := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }))
	t.Cleanup(store.Close)
	s := start(t, archived+"\nbackends: [{name: a, endpoint: '"+store.URL+"', access_key_id: a, secret_access_key: b, buckets: [audit]}, {builtin: true}]")
	if found := s.search("bucket=data"); len(found.Events) != 1 || len(found.Gaps) == 0 || !strings.Contains(found.Gaps[0], "archive cannot be read") {
		t.Errorf("got %+v", found)
	}
}
