package usage_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
)

func TestOutsideIdentitiesAreJudgedByTheirGrantsAndTrust(t *testing.T) {
	t.Parallel()
	issuer := oidctest.Start(t)
	f := fixture{servertest.Start(t, issuer.Settings("")), t}
	_, err := f.S3(f.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")})
	servertest.WantCode(t, err, "")
	trusting := func(subject string) string {
		return fmt.Sprintf(`{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/%[1]s"},`+
			`"Condition":{"StringEquals":{"%[1]s:sub":%q}}}`, issuer.Name(), subject)
	}
	role := f.AddRole("ci", trusting("alice-id"), "")
	file := wire.ApplyRequest{AccessFile: wire.AccessFile{Text: `grants: {idp: {analysts: [s3-read-only], idlers: [s3-read-only], "subject:bob-id": [s3-read-only]}}`}}
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/access", file, new(wire.Applied)), "")

	f.Clock.Advance(2 * units.Day)
	signIn := func(role *string) aws.Credentials {
		now := f.Clock.Now()
		token := issuer.Token(oidctest.Claims{"groups": []string{"analysts", "staff"}, "iat": now.Unix(), "exp": now.Add(time.Hour).Unix()})
		out, err := f.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(),
			&sts.AssumeRoleWithWebIdentityInput{RoleArn: role, RoleSessionName: aws.String("test"), WebIdentityToken: &token}, servertest.Unvalidated)
		servertest.WantCode(t, err, "")
		return servertest.Credentials(out.Credentials)
	}
	signIn(&role)
	f.read(signIn(nil), "a/x")

	f.wantImpact(`grants: {idp: {analysts: []}}`, "idp:alice s3:GetObject data/a/x 1")
	f.wantImpact(`grants: {idp: {analysts: [], staff: [s3-read-only]}}`)
	f.wantImpact("roles: {ci: {trust: "+servertest.Policy(trusting("bob-id"))+"}}", "idp:alice sts:AssumeRoleWithWebIdentity "+role+" 1")

	var suggestion wire.Suggestion
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodGet, "/suggestion?user=idp%3Aalice", nil, &suggestion), "")
	if !strings.Contains(suggestion.Policy, `"arn:aws:s3:::data/a/x"`) || suggestion.Notes != nil {
		t.Errorf("%+v", suggestion)
	}

	var review wire.Review
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodGet, "/review?unused_for=1d", nil, &review), "")
	idle := map[string]bool{}
	for _, finding := range review.Findings {
		idle[finding.Name] = idle[finding.Name] || finding.Check == "unused-person" || finding.Check == "unused-role" ||
			strings.Contains(finding.Message, "nothing has used its Allow") && strings.Contains(finding.Message, "s3:GetObject")
	}
	if !idle["idp:idlers"] || !idle["idp:bob-id"] || idle["idp:analysts"] || idle["ci"] {
		t.Errorf("%+v", review.Findings)
	}
}
