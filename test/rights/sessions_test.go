package rights_test

import (
	"fmt"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	iamtypes "github.com/aws/aws-sdk-go-v2/service/iam/types"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

func (s *site) tagUser(name, key, value string) {
	s.t.Helper()
	_, err := s.IAM(s.Admin).TagUser(s.t.Context(), &iam.TagUserInput{UserName: &name, Tags: []iamtypes.Tag{{Key: &key, Value: &value}}})
	s.want(err, "")
}

func (s *site) accessKey(caller aws.Credentials, user string) (aws.Credentials, error) {
	out, err := s.IAM(caller).CreateAccessKey(s.t.Context(), &iam.CreateAccessKeyInput{UserName: &user})
	if err != nil {
		return aws.Credentials{}, err
	}
	return aws.Credentials{AccessKeyID: *out.AccessKey.AccessKeyId, SecretAccessKey: *out.AccessKey.SecretAccessKey}, nil
}

func TestASessionWithNoRoleKeepsItsUsersTags(t *testing.T) {
	s := start(t)
	blueReads := when(allow("s3:GetObject", "*"), `"StringEquals":{"aws:PrincipalTag/team":"blue"}`)
	user := s.AddUser("ann", all(allow("sts:*", "*"), blueReads))
	role := s.AddRole("teams", `{"Effect":"Allow","Action":"sts:*","Principal":{"AWS":"`+account+`user/ann"}}`, blueReads)
	tagged := func(role, team string) (aws.Credentials, error) {
		out, err := s.AssumeRole(user, &sts.AssumeRoleInput{
			RoleArn: &role, RoleSessionName: aws.String("test"), Tags: []ststypes.Tag{{Key: aws.String("TEAM"), Value: &team}},
		})
		if err != nil {
			return aws.Credentials{}, err
		}
		return servertest.Credentials(out.Credentials), nil
	}

	early, err := tagged("", "blue")
	s.want(err, "")
	s.want(s.read(early), "")
	s.tagUser("ann", "team", "red")
	s.want(s.read(early), denied)

	_, err = tagged("", "blue")
	s.want(err, denied)
	_, err = tagged("", "red")
	s.want(err, "")
	_, err = s.STS(user).GetFederationToken(t.Context(), &sts.GetFederationTokenInput{
		Name: aws.String("guest"), Policy: aws.String(servertest.Policy(allowAll)), Tags: []ststypes.Tag{{Key: aws.String("team"), Value: aws.String("blue")}},
	})
	s.want(err, denied)

	trusted, err := tagged(role, "blue")
	s.want(err, "")
	s.want(s.read(trusted), "")
}

func TestAKeyMadeInASessionIsNotTemporary(t *testing.T) {
	s := start(t)
	for i, c := range []struct{ rule, session, accessKey, managedKey string }{
		{when(deny("s3:*", "*"), `"Null":{"aws:TokenIssueTime":"true"}`), "", denied, denied},
		{when(deny("s3:*", "*"), `"Null":{"aws:MultiFactorAuthPresent":"true"}`), "", denied, denied},
		{when(deny("s3:*", "*"), `"Bool":{"aws:MultiFactorAuthPresent":"false"}`), denied, "", denied},
		{when(deny("s3:*", "*"), `"DateLessThan":{"aws:TokenIssueTime":"2001-01-01"}`), "", "", ""},
	} {
		name := fmt.Sprint("u", i)
		session := s.Assume(s.AddUser(name, all(allowAll, c.rule)), "", "")
		s.want(s.read(session), c.session)
		key, err := s.accessKey(session, name)
		s.want(err, "")
		s.want(s.read(key), c.accessKey)
		key, err = s.managedKey(session, wire.KeySpec{})
		s.want(err, "")
		s.want(s.read(key), c.managedKey)
	}
}

func TestAFederationTokenShedsNoDenyOfItsUser(t *testing.T) {
	s := start(t)
	for i, c := range []struct{ name, rule, code string }{
		{"k", deny("s3:*", "arn:aws:s3:::data/${aws:username}"), denied},
		{"bob", when(deny("s3:*", "*"), `"StringEquals":{"aws:username":"bob"}`), denied},
		{"cy", when(deny("s3:*", "*"), `"ArnLike":{"aws:PrincipalArn":"arn:aws:iam:::user/*"}`), denied},
		{"di", when(deny("s3:*", "*"), `"StringLike":{"aws:userid":"AIDA*"}`), denied},
		{"ed", when(deny("s3:*", "*"), `"StringEquals":{"aws:PrincipalType":"User"}`), denied},
		{"flo", when(deny("s3:*", "*"), `"StringEquals":{"aws:username":"another"}`), ""},
		{"gus", when(deny("s3:*", "*"), `"StringNotLike":{"aws:userid":"*:guest"}`), ""},
	} {
		out, err := s.STS(s.AddUser(c.name, all(allowAll, c.rule))).GetFederationToken(t.Context(),
			&sts.GetFederationTokenInput{Name: aws.String("guest"), Policy: aws.String(servertest.Policy(allowAll))})
		s.must(err)
		if err := s.read(servertest.Credentials(out.Credentials)); servertest.Code(err) != c.code {
			t.Errorf("case %d, %s: got %v", i, c.rule, err)
		}
	}
}
