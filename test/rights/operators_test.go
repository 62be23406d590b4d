package rights_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const fromAWS = "arn:aws:iam::aws:policy/"

func TestOnlyThoseWhoMayUnlockABucketDo(t *testing.T) {
	s := start(t)
	for i, c := range []struct{ statements, code string }{
		{allowAll, ""},
		{allow("keylease:UnlockBucket", "arn:aws:s3:::data"), ""},
		{allow("keylease:UnlockBucket", "arn:aws:s3:::other"), denied},
		{allow("s3:*", "*"), denied},
		{allow("*", "arn:aws:s3:::data"), denied},
		{powerUser, denied},
		{all(allowAll, deny("s3:DeleteBucketPolicy", "arn:aws:s3:::data")), denied},
	} {
		_ = s.putBucketPolicy(to("*", deny("*", "*"))) // refused while the last case's is in place
		s.want(s.read(s.Admin), denied)
		s.want(s.CallAdmin(s.AddUser(fmt.Sprint("u", i), c.statements), http.MethodPost, "/buckets/data/unlock", nil, nil), c.code)
		s.want(s.read(s.Admin), c.code)
	}
}

func (s *site) attach(user, arn string) error {
	_, err := s.IAM(s.Admin).AttachUserPolicy(s.t.Context(), &iam.AttachUserPolicyInput{UserName: &user, PolicyArn: &arn})
	return err
}

func (s *site) storesKind(kind string) bool {
	changes, err := s.Directory().DB.Changes(s.t.Context(), 0)
	s.want(err, "")
	for _, record := range changes.Records {
		if record.Kind == kind {
			return true
		}
	}
	return false
}

func TestAWSsPolicies(t *testing.T) {
	s := start(t)
	for _, c := range []struct{ name, own, read, listUsers, createUser string }{
		{"IAMFullAccess", "", denied, "", ""},
		{"IAMReadOnlyAccess", "", denied, "", denied},
		{"ReadOnlyAccess", "", "", "", denied},
		{"AWSDenyAll", allowAll, denied, denied, denied},
	} {
		user := s.AddUser(c.name, c.own)
		s.want(s.attach(c.name, fromAWS+c.name), "")
		s.want(s.read(user), c.read)
		_, err := s.IAM(user).ListUsers(t.Context(), nil)
		s.want(err, c.listUsers)
		_, err = s.IAM(user).CreateUser(t.Context(), &iam.CreateUserInput{UserName: aws.String("by-" + c.name)})
		s.want(err, c.createUser)
		if stopsOldNodes := s.storesKind("builtin-denial"); stopsOldNodes != (c.name == "AWSDenyAll") {
			t.Errorf("after attaching %s, the record that stops old nodes is stored: %t", c.name, stopsOldNodes)
		}
	}
}

func TestAnOwnPolicyMayHaveALaterBuiltinsName(t *testing.T) {
	s := start(t)
	create := func(name string) error {
		_, err := s.IAM(s.Admin).CreatePolicy(t.Context(), &iam.CreatePolicyInput{PolicyName: &name, PolicyDocument: aws.String(servertest.Policy(allow("s3:*", "*")))})
		return err
	}
	out, err := s.AssumeRole(s.Admin, &sts.AssumeRoleInput{
		RoleSessionName: aws.String("test"), PolicyArns: []ststypes.PolicyDescriptorType{{Arn: aws.String(fromAWS + "IAMReadOnlyAccess")}},
	})
	s.want(err, "")
	s.want(create("IAMReadOnlyAccess"), "")
	s.want(s.read(servertest.Credentials(out.Credentials)), denied)

	ann := s.AddUser("ann", "")
	if err := s.attach("ann", fromAWS+"IAMReadOnlyAccess"); err == nil || !strings.Contains(err.Error(), "your own policy") {
		t.Errorf("attaching the hidden built-in: %v", err)
	}
	s.want(s.attach("ann", account+"policy/IAMReadOnlyAccess"), "")
	s.want(s.read(ann), "")

	s.want(s.attach("ann", fromAWS+"AWSDenyAll"), "")
	s.want(create("awsdenyall"), "EntityAlreadyExists")
	s.want(create("s3-read-only"), "EntityAlreadyExists")
	s.want(s.read(ann), denied)
	if !directorytest.View(t, s.Directory()).Policy("AWSDenyAll").Builtin {
		t.Error("a built-in policy that is in use has been replaced")
	}
}

func TestHidingABuiltinNeedsTheRightToAttach(t *testing.T) {
	s := start(t)
	author := s.AddUser("author", allow("iam:CreatePolicy", "*"))
	for name, code := range map[string]string{"mine": "", "awsdenyall": denied, "ReadOnlyAccess": denied} {
		_, err := s.IAM(author).CreatePolicy(t.Context(), &iam.CreatePolicyInput{PolicyName: &name, PolicyDocument: aws.String(servertest.Policy(allowAll))})
		s.want(err, code)
	}
	s.mustApply("users: {author: {policies: [AWSDenyAll]}}")
	s.want(s.read(author), denied)
}
