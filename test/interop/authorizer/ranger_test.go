//go:build interop

// Package authorizer runs the examples for Ranger and OPA against the real binary.
package authorizer

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

const roleARN = "arn:aws:iam::000000000000:role/"

func TestMain(m *testing.M) { harness.Main(m) }

// example returns a file under examples, with each old text replaced by the new one that follows it.
func example(t *testing.T, name string, oldNew ...string) string {
	content, err := os.ReadFile(filepath.Join(conformance.ModuleRoot(t), "examples", name))
	harness.Check(t, err)
	return strings.NewReplacer(oldNew...).Replace(string(content))
}

// wantWhy finds the latest failure as an operator would, and checks that its explanation has each text.
func wantWhy(t *testing.T, server *harness.Server, texts ...string) {
	t.Helper()
	cli := server.CLI(t, server.Admin)
	harness.Eventually(t, func() error {
		var page struct {
			Denials []struct {
				RequestID string `json:"request_id"`
			}
		}
		if harness.Check(t, json.Unmarshal([]byte(cli.Run(t, "why", "--recent", "--json")), &page)); len(page.Denials) == 0 {
			return errors.New("no failure is listed")
		}
		why := cli.Run(t, "why", page.Denials[0].RequestID)
		for _, text := range texts {
			if !strings.Contains(why, text) {
				return fmt.Errorf("want %q in:\n%s", text, why)
			}
		}
		return nil
	})
}

// guideDownload is what Ranger Admin would serve once the guide's policies are stored.
func guideDownload(t *testing.T, oldNew ...string) []byte {
	var policies []map[string]any
	harness.Check(t, json.Unmarshal([]byte(example(t, "ranger/policies.json", oldNew...)), &policies))
	for i, policy := range policies {
		policy["id"] = 11 + i
	}
	download, err := json.Marshal(map[string]any{
		"serviceName": rangertest.Service, "policies": policies, "serviceDef": json.RawMessage(conformance.Read(t, "ranger/ozone/servicedef.json")),
	})
	harness.Check(t, err)
	return download
}

func TestKeycloakAndRangerGuide(t *testing.T) {
	t.Parallel()
	const group = "/engineering/developers" // the rig's bob is in it, and carol is not
	rig, admin := harness.SharedRig(t, "oidc"), rangertest.StartAdmin(t, guideDownload(t, "analysts", group))
	admin.SetRoles("[" + example(t, "ranger/role.json") + "]")
	server := harness.Start(t, example(t, "ranger/keylease.yaml", "https://ranger.example.com:6182", admin.URL,
		"https://sso.example.com/realms/data", rig.Vars["OIDC_ISSUER"], "[keylease]", "[gateway]", "enabled: true", "enabled: true\n  allow_insecure_http: true",
	)+"    poll_interval: 50ms\n", "RANGER_PASSWORD="+rangertest.Password)
	_, err := server.S3(server.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	harness.Check(t, err)

	// This release of the CLI would send AWS_WEB_IDENTITY_TOKEN_FILE to AWS, whatever --endpoint-url says.
	var signedIn struct{ Credentials ststypes.Credentials }
	harness.Check(t, json.Unmarshal([]byte(server.AWS(t, aws.Credentials{}).Run(t, "sts", "assume-role-with-web-identity", "--role-arn", roleARN+"analyst",
		"--role-session-name", "cli", "--web-identity-token", "file://"+harness.WriteFile(t, "token", rig.Run(t, "token", "bob")))), &signedIn))
	session := harness.Credentials(&signedIn.Credentials)
	cli, client, file := server.AWS(t, session), server.S3(session), harness.WriteFile(t, "role.json", "text")
	cli.Run(t, "s3", "cp", file, "s3://data/reports/")
	cli.Fail(t, "with an explicit deny in a Ranger policy", "s3", "cp", file, "s3://data/reports/salaries/")
	wantWhy(t, server, "Denied by Ranger policy 14.", `"salaries" denies create on key:s3v/data/reports/salaries/role.json to role "analyst"`)

	_, err = server.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(), &sts.AssumeRoleWithWebIdentityInput{
		RoleArn: new(roleARN + "analyst"), RoleSessionName: new("sdk"), WebIdentityToken: new(rig.Run(t, "token", "carol")),
	})
	harness.WantCode(t, err, "AccessDenied")
	wantWhy(t, server, `no policy gives assume_role on role:analyst to user "carol"`)

	admin.Replay(guideDownload(t, "reports/salaries/*", "reports/drafts/*"))
	admin.AwaitPoll()
	harness.WantNoObject(t, client, "data", "reports/salaries/role.json")
	admin.Fail("policies", http.StatusServiceUnavailable, "")
	server.Kill(t)
	server.Start(t)
	harness.WantObject(t, client, "data", "reports/role.json", []byte("text"))
	harness.WantCode(t, harness.Put(t, client, "data", "reports/drafts/a", nil), "AccessDenied")

	server.Settings += "    max_staleness: 51ms\n"
	server.Restart(t)
	harness.Eventually(t, func() error {
		if _, err := harness.Get(t, client, "data", "reports/role.json"); err == nil || !strings.Contains(err.Error(), "StatusCode: 503") {
			return fmt.Errorf("with stale policies: %w", err)
		}
		return nil
	})
	server.CLI(t, server.Admin).Run(t, "revoke", "--role", "analyst")
	harness.WantCode(t, harness.Put(t, client, "data", "reports/a", nil), "AccessDenied")
}

func TestRangersOwnSamplePolicies(t *testing.T) {
	t.Parallel()
	admin := rangertest.StartAdmin(t, conformance.Read(t, "ranger/ozone/om_dev_ozone.json"))
	server := harness.Start(t, admin.Settings("volume: vol1"))
	assume := func(caller aws.Credentials) (*sts.AssumeRoleOutput, error) {
		return server.STS(caller).AssumeRole(t.Context(), &sts.AssumeRoleInput{RoleArn: new(roleARN + "role1"), RoleSessionName: new("sample")})
	}
	_, err := assume(server.Admin)
	harness.WantCode(t, err, "AccessDenied")
	assumed, err := assume(addUser(t, server, "user1"))
	harness.Check(t, err)

	// The sample gives the role list on the volume, but not the read that S3 needs.
	_, err = harness.Get(t, server.S3(harness.Credentials(assumed.Credentials)), "buck1", "key1")
	harness.WantCode(t, err, "AccessDenied")
	wantWhy(t, server, `no policy gives read on volume:vol1 to role "role1"`)
	admin.Replay([]byte(strings.Replace(string(conformance.Read(t, "ranger/ozone/om_dev_ozone.json")), `"type": "list"`, `"type": "read"`, 1)))
	admin.AwaitPoll()
	for key, code := range map[string]string{"key1": "NoSuchBucket", "key2": "AccessDenied"} {
		_, err = harness.Get(t, server.S3(harness.Credentials(assumed.Credentials)), "buck1", key)
		harness.WantCode(t, err, code)
	}
}
