package simulate_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func TestStoredBucketPoliciesOwnersAndSubjectsCount(t *testing.T) {
	issuer, ctx := oidctest.Start(t), t.Context()
	s := servertest.Start(t, issuer.Settings("grants: {staff: [s3-read-only]}"))
	token := issuer.Token(oidctest.Claims{"groups": []string{"staff"}})
	must(s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(ctx, &sts.AssumeRoleWithWebIdentityInput{WebIdentityToken: &token}, servertest.Unvalidated))
	s.AddUser("guest", "")
	owner := s.AddUser("owner", `{"Effect":"Allow","Action":"s3:CreateBucket","Resource":"*"},`+
		`{"Effect":"Allow","Action":"s3:GetObject","Resource":"*","Condition":{"Bool":{"keylease:OwnsBucket":"true"}}}`)
	must(s.S3(owner).CreateBucket(ctx, &s3.CreateBucketInput{Bucket: new("data")}))
	must(s.S3(s.Admin).PutBucketPolicy(ctx, &s3.PutBucketPolicyInput{Bucket: new("data"), Policy: new(servertest.Policy(
		`{"Effect":"Allow","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/*","Principal":{"AWS":"` + account + `user/guest"}},` +
			`{"Effect":"Deny","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/secret","Principal":"*","Condition":{"ForAnyValue:StringEquals":{"keylease:groups":"staff"}}}`))}))
	blind := s.AddUser("blind", `{"Effect":"Allow","Action":"iam:Simulate*","Resource":"*"}`)

	const alice = "arn:aws:keylease::000000000000:subject/idp:alice"
	simulate := func(caller aws.Credentials, source, path, resourcePolicy string) (string, error) {
		in := &iam.SimulatePrincipalPolicyInput{PolicySourceArn: &source, ActionNames: []string{"s3:GetObject"}, ResourceArns: []string{"arn:aws:s3:::" + path}}
		if resourcePolicy != "" {
			in.ResourcePolicy = new(servertest.Policy(resourcePolicy))
		}
		out, err := s.IAM(caller).SimulatePrincipalPolicy(ctx, in)
		if err != nil {
			return "", err
		}
		words := []string{string(out.EvaluationResults[0].EvalDecision)}
		for _, statement := range out.EvaluationResults[0].MatchedStatements {
			words = append(words, *statement.SourcePolicyId)
		}
		return strings.Join(words, " "), nil
	}
	for _, c := range []struct {
		caller                             aws.Credentials
		source, path, resourcePolicy, want string
	}{
		{s.Admin, account + "user/guest", "data/k", "", "allowed data"},
		{blind, account + "user/guest", "data/k", "", "allowed"},
		{s.Admin, account + "user/guest", "other/k", "", "implicitDeny"},
		{s.Admin, account + "user/guest", "data/k", `{"Effect":"Allow","Action":"s3:PutObject","Resource":"*","Principal":"*"}`, "implicitDeny"},
		{s.Admin, account + "user/owner", "data/k", "", "allowed user_owner_test"},
		{s.Admin, account + "user/owner", "other/k", "", "implicitDeny"},
		{s.Admin, alice, "data/k", "", "allowed s3-read-only"},
		{s.Admin, alice + "-id", "data/secret", "", "explicitDeny data"},
	} {
		if got, err := simulate(c.caller, c.source, c.path, c.resourcePolicy); got != c.want {
			t.Errorf("%s on %s: got %q, %v; want %q", c.source, c.path, got, err, c.want)
		}
	}
	_, err := simulate(s.Admin, alice+"x", "data/k", "")
	servertest.WantCode(t, err, "NoSuchEntity")
	_, err = simulate(owner, alice, "data/k", "")
	servertest.WantCode(t, err, "AccessDenied")
	must(0, s.CallAdmin(s.Admin, http.MethodPost, "/subjects/idp:alice/block", nil, nil))
	if _, err = simulate(s.Admin, alice, "data/k", ""); err == nil || !strings.Contains(err.Error(), "was blocked") {
		t.Errorf("a blocked subject: %v", err)
	}
}
