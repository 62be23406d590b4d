package explain_test

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/server/servertest"
)

func TestFailedSignInsAreExplained(t *testing.T) {
	issuer := oidctest.Start(t)
	s := servertest.Start(t, issuer.Settings(""))
	role := s.AddRole("ci", `{"Effect":"Allow","Action":"sts:AssumeRoleWithWebIdentity","Principal":{"Federated":"arn:aws:iam:::oidc-provider/`+
		issuer.Name()+`"},"Condition":{"StringEquals":{"jwt:sub":"builder"}}}`, "")
	for want, claims := range map[string]oidctest.Claims{
		"audience was account, expected keylease":        {"aud": "account"},
		"jwt:sub was alice-id, the policy wants builder": nil,
	} {
		err := failure(s.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
			RoleArn: &role, RoleSessionName: new("job"), WebIdentityToken: new(issuer.Token(claims)),
		}))
		got := why(t, s, servertest.RequestID(err))
		if first := got.Decisions[0]; got.Origin.Provider != "idp" || !strings.Contains(first.Reason, want) || first.NextStep == "" {
			t.Errorf("got %+v, want %q", got, want)
		}
	}
}
