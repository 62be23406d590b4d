package server_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	iamtypes "github.com/aws/aws-sdk-go-v2/service/iam/types"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	s3types "github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
)

func readHistory(t *testing.T, s *servertest.Server, shelf audit.Shelf) (operations []string) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(s.Config.DataDir, "audit-history", string(shelf)+"-*.log"))
	for _, path := range paths {
		for _, event := range readTrail(t, path) {
			operations = append(operations, event.Operation+" "+string(event.Outcome))
		}
	}
	return operations
}

func TestADeniedDeleteListIsSummedUp(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	list := &s3types.Delete{}
	for i := range 1000 {
		list.Objects = append(list.Objects, s3types.ObjectIdentifier{Key: aws.String(fmt.Sprint("logs/", i))})
	}
	_, err := s.S3(s.AddUser("nobody", "")).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: aws.String(testBucket), Delete: list})
	must(t, err)
	s.Stop()

	events, denied := readTrail(t, s.Config.Audit.File), 0
	for _, event := range events {
		if event.Outcome == audit.Denied && event.Origin.User == "nobody" && event.Action == "s3:DeleteObject" {
			denied += max(event.Count, 1)
		}
	}
	if denied != 1000 || len(events) > 40 {
		t.Errorf("%d lines count %d denials", len(events), denied)
	}
}

func TestNoFloodShortensTheHistory(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "audit: {max_size: 4KiB, max_files: 2}")
	createBucket(t, s)
	for range 2 {
		_, _ = s.IAM(s.Admin).CreateUser(t.Context(), &iam.CreateUserInput{UserName: aws.String("eve")})
	}
	_, err := s.IAM(s.Admin).ListUsers(t.Context(), nil)
	must(t, err)
	session := s.Assume(s.Admin, "", "")
	for range 30 {
		must(t, putText(t, s, session, "k", ""))
	}
	s.Stop()

	if got := readHistory(t, s, audit.Changes); !slices.Equal(got, []string{"CreateBucket allowed", "CreateUser allowed", "CreateUser allowed", "CreateUser refused"}) {
		t.Errorf("the changes are %q", got)
	}
	if got := readHistory(t, s, audit.Sessions); !slices.Equal(got, []string{"AssumeRole allowed"}) {
		t.Errorf("the sessions are %q", got)
	}
}

func TestAccessCanBeTakenAwayWithoutTheTrail(t *testing.T) {
	t.Parallel()
	const allow, deny = `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`, `{"Effect":"Deny","Action":"s3:*","Resource":"*"}`
	dir := filepath.Join(t.TempDir(), "trail")
	must(t, os.Mkdir(dir, 0o700))
	s := servertest.Start(t, fmt.Sprintf("audit: {file: %q, max_size: 1, max_files: 100}", filepath.Join(dir, "audit.log")))
	ctx, client := t.Context(), s.IAM(s.Admin)
	createBucket(t, s)
	put := func(user, name, statement string) error {
		_, err := client.PutUserPolicy(ctx, &iam.PutUserPolicyInput{UserName: &user, PolicyName: &name, PolicyDocument: aws.String(servertest.Policy(statement))})
		return err
	}
	remove := func(user, name string) error {
		_, err := client.DeleteUserPolicy(ctx, &iam.DeleteUserPolicyInput{UserName: &user, PolicyName: &name})
		return err
	}
	leaked, disabled, denied, stripped := s.Assume(s.Admin, "", ""), s.AddUser("disabled", allow), s.AddUser("denied", allow), s.AddUser("stripped", "")
	setStatus := func(status iamtypes.StatusType) error {
		_, err := client.UpdateAccessKey(ctx, &iam.UpdateAccessKeyInput{UserName: aws.String("disabled"), AccessKeyId: &disabled.AccessKeyID, Status: status})
		return err
	}
	must(t, put("stripped", "rights", allow))
	must(t, os.RemoveAll(dir))

	must(t, s.CallAdmin(s.Admin, http.MethodPost, "/revocations", wire.RevokeRequest{AccessKeyID: leaked.AccessKeyID}, nil))
	must(t, setStatus(iamtypes.StatusTypeInactive))
	must(t, put("denied", "stop", deny))
	must(t, remove("stripped", "rights"))
	for _, widening := range []error{
		setStatus(iamtypes.StatusTypeActive), remove("denied", "stop"), put("stripped", "rights", allow),
		put("denied", "stop", `{"Effect":"Deny","Action":"iam:*","Resource":"*"}`),
	} {
		servertest.WantCode(t, widening, "ServiceUnavailable")
	}
	for i, ended := range []aws.Credentials{leaked, disabled, denied, stripped} {
		if putText(t, s, ended, "k", "") == nil {
			t.Errorf("credential %d still works", i)
		}
	}

	must(t, os.Mkdir(dir, 0o700))
	s.Stop()
	paths, _ := filepath.Glob(filepath.Join(dir, "*"))
	if !slices.ContainsFunc(paths, func(path string) bool {
		return slices.ContainsFunc(readTrail(t, path), func(e audit.Event) bool { return e.Action == "keylease:RevokeSession" })
	}) {
		t.Error("the revocation's event did not wait for the trail")
	}
}
