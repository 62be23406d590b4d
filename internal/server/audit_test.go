package server_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
)

func readTrail(t *testing.T, path string) (events []audit.Event) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	for line := range bytes.Lines(text) {
		var event audit.Event
		must(t, json.Unmarshal(line, &event))
		events = append(events, event)
	}
	return events
}

func TestEventsNameWhoIsBehindASession(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	s := servertest.Start(t, issuer.Settings("grants: {admins: [AdministratorAccess]}"))
	role := s.AddRole("nothing", `{"Effect":"Allow","Action":"sts:*","Principal":{"AWS":"*"}}`, "")
	signedIn, err := signInWith(t, s, issuer.Token(oidctest.Claims{"groups": []string{"admins"}}))
	must(t, err)

	for caller, origin := range map[aws.Credentials]audit.Origin{
		s.Admin:  {User: "admin", AccessKeyID: s.Admin.AccessKeyID},
		signedIn: {User: "alice", Provider: "idp", Subject: "alice-id"},
	} {
		out, err := s.AssumeRole(caller, &sts.AssumeRoleInput{
			RoleArn: &role, RoleSessionName: aws.String("job"), Tags: []ststypes.Tag{{Key: aws.String("team"), Value: aws.String("blue")}},
		})
		must(t, err)
		session := servertest.Credentials(out.Credentials)
		event := s.Events(servertest.RequestID(putText(t, s, session, "k", "")))[0]
		event.Origin.Fingerprint = ""
		if event.Origin != origin || event.AccessKeyID != session.AccessKeyID || event.Tags["team"] != "blue" ||
			event.Source != "127.0.0.1" || event.Principal != *out.AssumedRoleUser.Arn || event.Outcome != audit.Denied {
			t.Errorf("got %+v", event)
		}
	}
}

func TestAClientCannotForgeOrFloodLines(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	const key = "a\"}\n{\"outcome\":\"allowed\"}\x1b[2J\u2028"
	servertest.WantCode(t, putText(t, s, s.AddUser("nobody", ""), key, ""), "AccessDenied")
	exchange(t, s, "", http.MethodGet, s.URLs().S3+"/data/k", "", http.Header{"User-Agent": {"\"\\\xff" + strings.Repeat("a", 50_000)}})
	s.Stop()

	events := readTrail(t, s.Config.Audit.File)
	if len(events) != 2 || events[0].Resource != "arn:aws:s3:::data/"+key || !strings.HasPrefix(events[1].UserAgent, `"\`) || len(events[1].UserAgent) > 300 {
		t.Errorf("got %.500v", events)
	}
	if trail, _ := os.ReadFile(s.Config.Audit.File); bytes.ContainsAny(trail, "\x1b\u2028") {
		t.Errorf("the trail holds control characters: %q", trail)
	}
}

func TestTheTrailIsBoundedAndWholeAfterAStop(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "audit: {max_size: 4KiB, max_files: 3}")
	const requests = 50
	for i := range requests {
		exchange(t, s, "", http.MethodGet, s.URLs().S3+"/data/k", "", http.Header{"User-Agent": {fmt.Sprint(i)}})
	}
	s.Stop()

	paths, _ := filepath.Glob(s.Config.Audit.File + "*")
	if len(paths) != 3 {
		t.Fatalf("got the files %q", paths)
	}
	next := requests
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || info.Size() > 4<<10 || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %+v, %v", path, info, err)
		}
		events := readTrail(t, path)
		next -= len(events)
		for i, event := range events {
			if event.UserAgent != fmt.Sprint(next+i) {
				t.Fatalf("%s has request %s in the place of %d", path, event.UserAgent, next+i)
			}
		}
	}
}

func TestS3GoesOnWithoutTheTrailButIssuingDoesNot(t *testing.T) {
	t.Parallel()
	dir, issuer := filepath.Join(t.TempDir(), "trail"), oidctest.Start(t)
	must(t, os.Mkdir(dir, 0o700))
	// Every event needs a new file, so the trail fails as soon as its directory is gone.
	s := servertest.Start(t, fmt.Sprintf("audit: {file: %q, max_size: 1, max_files: 20}\n", filepath.Join(dir, "audit.log"))+
		issuer.Settings("grants: {readers: [s3-read-only]}"))
	createBucket(t, s)
	session := s.Assume(s.Admin, "", "")
	must(t, os.RemoveAll(dir))

	_, assuming := s.STS(s.Admin).GetSessionToken(t.Context(), nil)
	_, signingIn := signInWith(t, s, issuer.Token(oidctest.Claims{"groups": []string{"readers"}}))
	_, creating := s.IAM(s.Admin).CreateUser(t.Context(), &iam.CreateUserInput{UserName: aws.String("unrecorded")})
	for _, err := range []error{assuming, signingIn, creating} {
		if servertest.Code(err) != "ServiceUnavailable" || !strings.Contains(err.Error(), "audit trail") {
			t.Errorf("got %v", err)
		}
	}
	must(t, putText(t, s, session, "during", ""))
	wantSamples(t, s, "keylease_audit_failing 1", "keylease_audit_lost_events_total 0")

	must(t, os.Mkdir(dir, 0o700))
	_, err := s.IAM(s.Admin).GetUser(t.Context(), &iam.GetUserInput{UserName: aws.String("unrecorded")})
	servertest.WantCode(t, err, "NoSuchEntity")
	s.Stop()
	paths, _ := filepath.Glob(filepath.Join(dir, "*"))
	kept := map[string]bool{}
	for _, path := range paths {
		for _, event := range readTrail(t, path) {
			kept[event.Operation+" "+string(event.Outcome)] = true
		}
	}
	if !kept["PutObject allowed"] || !kept["CreateUser refused"] {
		t.Errorf("of the outage, the trail has %v", kept)
	}
}

func TestDocsListEveryAuditField(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/audit.md")
	must(t, err)
	var check func(prefix string, kind reflect.Type)
	check = func(prefix string, kind reflect.Type) {
		for name, field := range jsonFields(kind) {
			if field.Type.Kind() == reflect.Struct && field.Type != reflect.TypeFor[time.Time]() {
				check(name+".", field.Type)
			} else if !bytes.Contains(page, []byte("`"+prefix+name+"`")) {
				t.Errorf("docs/reference/audit.md lacks %s%s", prefix, name)
			}
		}
	}
	check("", reflect.TypeFor[audit.Event]())
}
