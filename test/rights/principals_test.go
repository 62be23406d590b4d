package rights_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const objects = "arn:aws:s3:::data/*"

func to(principal, statement string) string {
	return strings.TrimSuffix(statement, "}") + `,"Principal":{"AWS":"` + principal + `"}}`
}

func trusts(principal string) string {
	return to(principal, `{"Effect":"Allow","Action":"sts:AssumeRole"}`)
}

func (s *site) putBucketPolicy(statements string) error {
	_, err := s.S3(s.Admin).PutBucketPolicy(s.t.Context(), &s3.PutBucketPolicyInput{Bucket: aws.String("data"), Policy: aws.String(servertest.Policy(statements))})
	return err
}

func (s *site) wantBucketPolicy(statements string) {
	s.t.Helper()
	out, err := s.S3(s.Admin).GetBucketPolicy(s.t.Context(), &s3.GetBucketPolicyInput{Bucket: aws.String("data")})
	if err != nil {
		s.t.Fatal(err)
	}
	if want := servertest.Policy(statements); *out.Policy != want {
		s.t.Errorf("the bucket's policy reads\n%s, want\n%s", *out.Policy, want)
	}
}

func (s *site) move(name, newName, newPath string) {
	s.t.Helper()
	_, err := s.IAM(s.Admin).UpdateUser(s.t.Context(), &iam.UpdateUserInput{UserName: &name, NewUserName: &newName, NewPath: &newPath})
	s.want(err, "")
}

func (s *site) purge(name string) (id string) {
	s.Update(func(tx *directory.Tx) {
		if user := directory.Users.Get(tx.View, name); user != nil {
			id = user.ID
			iamrules.PurgeUser(tx, user)
		} else {
			role := directory.Roles.Get(tx.View, name)
			id = role.ID
			iamrules.PurgeRole(tx, role)
		}
	})
	return id
}

func (s *site) assume(caller aws.Credentials, role string) error {
	_, err := s.AssumeRole(caller, &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: aws.String("test")})
	return err
}

func TestADenyFollowsItsUser(t *testing.T) {
	s := start(t)
	denies := func(principal string) string { return to(principal, deny("s3:GetObject", objects)) }
	bob := s.AddUser("bob", allowAll)
	// Stored as the first release stored it, in another partition and with an escape.
	s.Update(func(tx *directory.Tx) {
		document := directorytest.Document(t, policy.Bucket, servertest.Policy(denies(`arn:minio:iam:::user\/bob`)))
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "data", Document: document})
	})
	s.Restart("")
	s.move("bob", "rob", "/eng/")
	s.want(s.read(bob), denied)
	s.want(s.read(s.AddUser("bob", allowAll)), "")
	s.wantBucketPolicy(denies("arn:minio:iam:::user/eng/rob"))

	s.mustApply("users: {rob: {path: /ops/, policies: [s3-admin]}}")
	s.want(s.read(bob), denied)
	s.wantBucketPolicy(denies("arn:minio:iam:::user/ops/rob"))

	id := s.purge("rob")
	s.Restart("")
	s.wantBucketPolicy(denies(id))
	s.want(s.putBucketPolicy(denies(id)), "")
}

func TestANamesakeInheritsNoTrust(t *testing.T) {
	s := start(t)
	role := s.AddRole("deploy", trusts(account+"user/ann"), allowAll)
	ann := s.AddUser("ann", "")
	s.want(s.assume(ann, role), "")
	s.move("ann", "anna", "/")
	s.want(s.assume(ann, role), "")
	s.want(s.assume(s.AddUser("ann", ""), role), denied)

	id := s.purge("anna")
	s.want(s.assume(s.AddUser("anna", ""), role), denied)
	out, err := s.IAM(s.Admin).GetRole(t.Context(), &iam.GetRoleInput{RoleName: aws.String("deploy")})
	if err != nil {
		t.Fatal(err)
	}
	if text, _ := url.QueryUnescape(*out.Role.AssumeRolePolicyDocument); text != servertest.Policy(trusts(id)) {
		t.Errorf("the trust policy reads %s", text)
	}
}

func TestRolesAndTheirSessionsAreBoundToo(t *testing.T) {
	s := start(t)
	reads := func(principal string) string { return to(principal, allow("s3:GetObject", objects)) }
	const session = "arn:aws:sts:::assumed-role/job/test"
	s.want(s.putBucketPolicy(all(reads(account+"role/job"), reads(session))), "")
	s.want(s.read(s.Assume(s.Admin, s.AddRole("job", trusts(account+"root"), ""), "")), "")

	s.mustApply("roles: {job: {path: /ci/, trust: " + servertest.Policy(trusts(account+"root")) + "}}")
	s.wantBucketPolicy(all(reads(account+"role/ci/job"), reads(session)))

	id := s.purge("job")
	s.want(s.read(s.Assume(s.Admin, s.AddRole("job", trusts(account+"root"), ""), "")), denied)
	s.wantBucketPolicy(all(reads(id), reads(id+":test")))
}

func TestAPrincipalMayBeGivenByID(t *testing.T) {
	s := start(t)
	bob := s.AddUser("bob", allowAll)
	id := directory.Users.Get(directorytest.View(t, s.Directory()), "bob").ID
	s.want(s.putBucketPolicy(to(id, deny("s3:GetObject", objects))), "")
	s.want(s.read(bob), denied)
	s.wantBucketPolicy(to(account+"user/bob", deny("s3:GetObject", objects)))
}

func TestABucketsDenyThatCannotApplyIsRefused(t *testing.T) {
	s := start(t)
	s.mustApply("users: {bob: {path: /eng/}}")
	kept := to("*", deny("s3:DeleteObject", objects))
	s.want(s.putBucketPolicy(kept), "")
	for statement, says := range map[string]string{
		to("*", deny("s3:GetObject", "arn:aws:s3:::date/*")):                  "not in the bucket data",
		to("*", deny("s3:*", "arn:aws:s3:::data2")):                           "not in the bucket data",
		to("*", deny("s3:*", "arn:aws:s3:::data-*")):                          "not in the bucket data",
		to("*", deny("s3:*", account+"user/bob")):                             "not in the bucket data",
		to("*", deny("s3:GetObject", "arn:aws:s3:eu-west-1::data/*")):         "region",
		to("*", deny("s3:GetObject", "arn:aws:s3:::data")):                    "acts on objects",
		to("*", deny("s3:ListBucket", objects)):                               "acts on a bucket",
		to(account+"user/bob", deny("s3:*", objects)):                         "write " + account + "user/eng/bob",
		to(account+"user/eng/Bob", deny("s3:*", objects)):                     "write " + account + "user/eng/bob",
		`{"Effect":"Deny","NotPrincipal":"*","Action":"s3:*","Resource":"*"}`: "spares everyone",
	} {
		if err := s.putBucketPolicy(statement); servertest.Code(err) != "MalformedPolicy" || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %q", statement, err, says)
		}
	}
	s.wantBucketPolicy(kept)
	for _, resource := range []string{"*", "arn:aws:s3:::*", "arn:aws:s3:::da*", "arn:aws:s3:::data*", "arn:aws:s3:::${aws:username}/*", objects} {
		s.want(s.putBucketPolicy(to(account+"user/later", deny("s3:GetObject", resource))), "")
	}
}

func TestAuthorsAreWarnedOfPrincipalsThatMatchNobody(t *testing.T) {
	s := start(t)
	home := directorytest.View(t, s.Directory()).Home("data")
	for principal, says := range map[string]string{
		"111122223333":                         "not this one",
		"arn:aws:iam::111122223333:user/admin": "not this one",
		"arn:aws:iam::acme:user/admin":         "not this one",
		account + "user/later":                 "does not exist",
		"AIDA00000000000000000":                "has been deleted",
		account + "user/admin":                 "",
		"arn:aws:iam:::root":                   "",
		"000000000000":                         "",
	} {
		text := servertest.Policy(to(principal, deny("s3:GetObject", objects)))
		parsed, err := policy.Parse([]byte(text), policy.Options{Kind: policy.Bucket, Saving: true, Home: home})
		if err != nil {
			t.Fatal(err)
		}
		if warnings := parsed.Warnings(); len(warnings) != min(len(says), 1) || says != "" && !strings.Contains(warnings[0].Message, says) {
			t.Errorf("%s: got %v, want %q", principal, warnings, says)
		}
	}
}

func TestNotPrincipalSparesOnlyThoseItNames(t *testing.T) {
	s := start(t)
	ann, bob := s.AddUser("ann", allowAll), s.AddUser("bob", allowAll)
	s.want(s.putBucketPolicy(`{"Effect":"Deny","NotPrincipal":{"AWS":["`+account+`user/ann","`+account+`root"]},"Action":"s3:GetObject","Resource":"`+objects+`"}`), "")
	s.move("ann", "anna", "/")
	s.want(s.read(ann), "")
	s.want(s.read(bob), denied)
	s.want(s.read(s.AddUser("ann", allowAll)), denied)
}
