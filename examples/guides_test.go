// Package examples holds the files of the guides, and tests that they do what the guides say.
package examples

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	ststypes "github.com/aws/aws-sdk-go-v2/service/sts/types"
	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(content)
}

// setUpRole does what each guide has the administrator do.
func setUpRole(t *testing.T, server *servertest.Server, name, trust, permissions string) (arn *string) {
	t.Helper()
	_, err := server.S3(server.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	check(t, err)
	created, err := server.IAM(server.Admin).CreateRole(t.Context(), &iam.CreateRoleInput{RoleName: &name, AssumeRolePolicyDocument: &trust})
	check(t, err)
	_, err = server.IAM(server.Admin).PutRolePolicy(t.Context(), &iam.PutRolePolicyInput{RoleName: &name, PolicyName: new("s3"), PolicyDocument: &permissions})
	check(t, err)
	return created.Role.Arn
}

func wantOnly(t *testing.T, server *servertest.Server, session *ststypes.Credentials, prefix string) {
	t.Helper()
	client := server.S3(servertest.Credentials(session))
	for prefix, code := range map[string]string{prefix + "/": "", prefix + "-other/": "AccessDenied"} {
		_, err := client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: new("data"), Key: new(prefix + "a"), Body: strings.NewReader("x")})
		servertest.WantCode(t, err, code)
		_, err = client.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: new("data"), Prefix: &prefix})
		servertest.WantCode(t, err, code)
	}
}

func TestWebIdentityGuides(t *testing.T) {
	type claims = oidctest.Claims
	for dir, c := range map[string]struct {
		client, clientHas, role, prefix string
		admitted, stranger              claims
	}{
		"keycloak": {"realm.json", `"included.custom.audience": "keylease"`, "teams", "analysts",
			claims{"groups": []string{"analysts"}}, claims{"groups": []string{"sales"}}},
		"kubernetes": {"pod.yaml", "role/etl", "etl", "analytics",
			claims{"sub": "system:serviceaccount:analytics:etl", "kubernetes.io": claims{"namespace": "analytics"}}, claims{"sub": "system:serviceaccount:analytics:default"}},
		"github-actions": {"workflow.yaml", "role/publisher", "publisher", "example-org/example-repo",
			claims{"sub": "repo:example-org/example-repo:ref:refs/heads/main", "repository": "example-org/example-repo"}, claims{"sub": "repo:example-org/example-repo:pull_request"}},
	} {
		t.Run(dir, func(t *testing.T) {
			t.Parallel()
			client := read(t, dir, c.client)
			if check(t, yaml.Unmarshal([]byte(client), new(yaml.Node))); !strings.Contains(client, c.clientHas) {
				t.Errorf("%s lacks %s", c.client, c.clientHas)
			}
			settings := read(t, dir, "keylease.yaml")
			cfg, err := config.Parse(settings, nil)
			check(t, err)

			// Tokens keep the real issuer; only where its keys come from is changed.
			provider, issuer := cfg.WebIdentity.Providers[0], oidctest.Start(t)
			settings = regexp.MustCompile(`(?m)^ +(jwks_uri|ca_file|bearer_token_file):.*\n`).ReplaceAllString(settings, "")
			server := servertest.Start(t, settings+"      jwks_uri: "+issuer.URL+"/keys\n      ca_file: "+issuer.CAFile+"\n")
			role := setUpRole(t, server, c.role, read(t, dir, "trust.json"), read(t, dir, "permissions.json"))
			exchange := func(changes claims) (*sts.AssumeRoleWithWebIdentityOutput, error) {
				changes["iss"] = provider.Issuer
				return server.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(t.Context(),
					&sts.AssumeRoleWithWebIdentityInput{RoleArn: role, RoleSessionName: new("job"), WebIdentityToken: new(issuer.Token(changes))})
			}
			out, err := exchange(c.admitted)
			check(t, err)
			wantOnly(t, server, out.Credentials, c.prefix)
			_, err = exchange(c.stranger)
			servertest.WantCode(t, err, "AccessDenied")
		})
	}
}

func TestSharedIssuerNeedsASubject(t *testing.T) {
	t.Parallel()
	server := servertest.Start(t, "")
	for _, issuer := range []string{"https://token.actions.githubusercontent.com", "https://gitlab.com"} {
		trust := strings.NewReplacer(":sub", ":aud").Replace(read(t, "github-actions", "trust.json"))
		trust = strings.ReplaceAll(trust, "token.actions.githubusercontent.com", directory.IssuerName(issuer))
		_, err := server.IAM(server.Admin).CreateRole(t.Context(), &iam.CreateRoleInput{RoleName: new("open"), AssumeRolePolicyDocument: &trust})
		if servertest.Code(err) != "MalformedPolicyDocument" || !strings.Contains(err.Error(), "anyone can get a token") {
			t.Errorf("%s: got %v", issuer, err)
		}
	}
}

func TestCatalogGuide(t *testing.T) {
	t.Parallel()
	var polaris struct {
		Catalog struct{ StorageConfigInfo struct{ RoleARN string } }
	}
	var lakekeeper struct {
		Profile struct {
			RoleARN string `json:"sts-role-arn"`
		} `json:"storage-profile"`
	}
	check(t, json.Unmarshal([]byte(read(t, "catalogs", "polaris.json")), &polaris))
	check(t, json.Unmarshal([]byte(read(t, "catalogs", "lakekeeper.json")), &lakekeeper))

	server := servertest.Start(t, "")
	catalog, permissions := server.AddUser("catalog", ""), read(t, "catalogs", "permissions.json")
	setUpRole(t, server, "warehouse", read(t, "catalogs", "trust.json"), permissions)
	for _, role := range []string{polaris.Catalog.StorageConfigInfo.RoleARN, lakekeeper.Profile.RoleARN} {
		out, err := server.AssumeRole(catalog, &sts.AssumeRoleInput{
			RoleArn: &role, RoleSessionName: new("catalog"), Policy: new(strings.ReplaceAll(permissions, "warehouse/", "warehouse/ns/t/")),
			Tags: []ststypes.Tag{{Key: new("polaris:table"), Value: new("t")}}, TransitiveTagKeys: []string{"polaris:table"},
		})
		check(t, err)
		wantOnly(t, server, out.Credentials, "warehouse/ns/t")
	}
}
