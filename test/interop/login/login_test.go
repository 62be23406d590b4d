//go:build interop

// Package login signs in at a real OpenID provider, and uses the profile from real AWS clients.
package login

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"

	"github.com/keylease/keylease/internal/client/awsprofile"
	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	settings = `
web_identity:
  enabled: true
  providers:
    - {name: rig, issuer: "${OIDC_TLS_ISSUER}", ca_file: "${OIDC_CA_FILE}", audiences: [gateway],
       login_client_id: cli, grants: {s3-user: [AmazonS3FullAccess]}}
`
	ownConfig = "# mine\n[profile other]\nregion = eu-west-1\ns3 =\n  addressing_style = path\n"
	cacheFile = ".aws/keylease/keylease/cache.json"
)

// person has a home directory with an AWS config file, no credentials, and Debian's AWS CLI.
type person struct {
	t        *testing.T
	name     string
	rig      *harness.Rig
	server   *harness.Server
	bucket   string
	keylease harness.Tool
}

func newPerson(t *testing.T, name string, secure bool) *person {
	t.Parallel()
	harness.Need(t, "awscli")
	p := &person{t: t, name: name, rig: harness.SharedRig(t, "oidc")}
	p.server = harness.New(t, settings, p.rig.Env()...)
	if secure {
		p.server.UseTLS(t)
	}
	p.server.Start(t)
	p.settleIn()
	p.write("ca.pem", read(t, p.rig.Vars["OIDC_CA_FILE"]))
	return p
}

// settleIn makes the bucket and the home directory, once the server runs.
func (p *person) settleIn() {
	t := p.t
	p.bucket = p.server.Bucket(t)
	// The dead proxy stops a client that would turn to AWS.
	p.keylease = harness.NewTool(t, harness.Binary(t), "PATH=/usr/bin:/bin", "AWS_MAX_ATTEMPTS=1",
		"HTTPS_PROXY=http://127.0.0.1:0", "NO_PROXY=127.0.0.1,localhost")
	p.write(".aws/config", ownConfig)
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	harness.Check(t, err)
	return string(content)
}

func (p *person) read(file string) string { return read(p.t, p.keylease.Home, file) }

func (p *person) write(file, content string) {
	path := filepath.Join(p.keylease.Home, file)
	harness.Check(p.t, os.MkdirAll(filepath.Dir(path), 0o700))
	harness.Check(p.t, os.WriteFile(path, []byte(content), 0o700))
}

func (p *person) tool(path string, args ...string) harness.Tool {
	tool := p.keylease
	tool.Path, tool.Args = path, args
	return tool
}

// credentials has the Go SDK read the profile and run its process.
func (p *person) credentials() aws.Credentials {
	p.t.Helper()
	profile, err := config.LoadSharedConfigProfile(p.t.Context(), "keylease", func(o *config.LoadSharedConfigOptions) {
		o.ConfigFiles, o.CredentialsFiles = []string{filepath.Join(p.keylease.Home, ".aws", "config")}, []string{}
	})
	harness.Check(p.t, err)
	credentials, err := processcreds.NewProvider(fmt.Sprintf("HOME='%s' %s", p.keylease.Home, profile.CredentialProcess)).Retrieve(p.t.Context())
	harness.Check(p.t, err)
	return credentials
}

// age returns a cache as it would be with its sessions about to end.
func age(cache string) string {
	soon := time.Now().Add(30 * time.Second).UTC().Format(time.RFC3339)
	return regexp.MustCompile(`"expires_at": "[^"]*"`).ReplaceAllString(cache, `"expires_at": "`+soon+`"`)
}

func TestBrowserLoginRenewalAndLogout(t *testing.T) {
	p := newPerson(t, "bob", false)
	p.write("browser", "#!/bin/sh\nprintf %s \"$1\" >part && mv part opened\n")
	p.keylease = p.keylease.With("BROWSER=" + filepath.Join(p.keylease.Home, "browser"))
	output := p.mustLogin(p.server.S3URL, "--ca-file", "ca.pem")
	wantText(t, output, "Signed in as arn:", "ignores a profile's endpoint", "aws s3 ls --profile keylease --endpoint-url "+p.server.S3URL)
	harness.Eventually(t, func() error {
		_, err := os.Stat(filepath.Join(p.keylease.Home, "opened"))
		return err
	})
	wantText(t, p.read("opened"), "code_challenge_method=S256", "redirect_uri=http%3A%2F%2F127.0.0.1%3A")
	if written := p.read(".aws/config"); !strings.HasPrefix(written, ownConfig+"\n[profile keylease]\n") || strings.Contains(written, "ca_bundle") {
		t.Errorf("the config file is now:\n%s", written)
	}
	cli := p.tool("/usr/bin/aws", "--profile", "keylease", "--endpoint-url", p.server.S3URL)
	wantText(t, cli.Run(t, "s3", "ls"), p.bucket)

	// With the first session revoked, only a renewal can make the CLI work.
	first := p.credentials()
	p.server.Revoke(t, first)
	p.keylease.Fail(t, "keylease login", "whoami")
	p.write(cacheFile, age(p.read(cacheFile)))
	wantText(t, cli.Run(t, "s3", "ls"), p.bucket)
	second := p.credentials()
	var who struct {
		Login string
		Key   string `json:"access_key_id"`
	}
	harness.Check(t, json.Unmarshal([]byte(p.keylease.Run(t, "whoami", "--json")), &who))
	if who.Login != "keylease" || who.Key != second.AccessKeyID || strings.Contains(output, first.SecretAccessKey) {
		t.Errorf("whoami gave %+v after:\n%s", who, output)
	}
	harness.Check(t, harness.Put(t, p.server.S3(second), p.bucket, "a", nil))

	copied := p.read(cacheFile)
	wantText(t, p.keylease.Run(t, "logout", "--json"), `"sessions_revoked":true,"refresh_token_revoked":true`)
	harness.WantCode(t, harness.Put(t, p.server.S3(second), p.bucket, "a", nil), "AccessDenied")
	cli.Fail(t, "not signed in; run 'keylease login --profile keylease'", "s3", "ls")
	p.write(cacheFile, age(copied))
	p.keylease.Fail(t, "invalid_grant", "credential-process")

	// The URL and the CA are remembered.
	p.mustLogin()
	p.server.Stop(t)
	p.keylease.Fail(t, "the credentials were not revoked", "logout")
	p.keylease.Fail(t, "not signed in", "credential-process")
}

func TestDeviceLoginOverTLSNarrowedToAFolder(t *testing.T) {
	p := newPerson(t, "alice", true)
	p.write("ca.pem", p.read("ca.pem")+read(t, p.server.CAFile))
	folder := "s3://" + p.bucket + "/reports/"
	wantText(t, p.mustLogin(p.server.S3URL, "--device", "--ca-file", "ca.pem", "--profile", "reports", "--bucket", p.bucket, "--prefix", "reports", "--write"),
		"confirm the code", "aws s3 ls --profile reports "+folder)

	// The manual's shell function gives Debian's CLI the profile's endpoint.
	function := regexp.MustCompile(`(?s)aws\(\) \(.*?\n\)\n`).FindString(read(t, conformance.ModuleRoot(t), "docs", "guides", "login.md"))
	p.tool("/bin/sh", "-c", function+`aws "$@"`, "sh").Run(t, "s3", "cp", "ca.pem", folder, "--profile", "reports")
	p.tool("/usr/bin/aws").Fail(t, "AccessDenied", "s3", "ls", "s3://"+p.bucket, "--profile", "reports", "--endpoint-url", p.server.S3URL)

	t.Run("a current CLI needs only the profile", func(t *testing.T) {
		current, err := exec.LookPath("aws")
		if err != nil || awsprofile.OldCLI(t.Context()) != "" {
			t.Skip("the aws on PATH is older than 2.13 or 1.29")
		}
		wantText(t, p.tool(current).With("PATH="+os.Getenv("PATH")).Run(t, "s3", "ls", folder, "--profile", "reports"), "ca.pem")
	})
}

func TestAnotherServerDoesNotInheritTheCA(t *testing.T) {
	p := newPerson(t, "bob", true)
	p.write("both.pem", p.read("ca.pem")+read(t, p.server.CAFile))
	p.mustLogin(p.server.S3URL, "--ca-file", "both.pem")
	wantText(t, p.read(".aws/config"), "\nca_bundle = ")

	p.mustLogin(harness.Start(t, settings, p.rig.Env()...).S3URL, "--ca-file", "ca.pem")
	if written := p.read(".aws/config"); strings.Contains(written, "\nca_bundle") {
		t.Errorf("the config file is now:\n%s", written)
	}
}

func TestRefusedLoginsLeaveTheConfigAlone(t *testing.T) {
	p := newPerson(t, "carol", false)
	p.keylease = p.keylease.With("PATH=")
	login := func(args ...string) harness.Result {
		return p.login(append(args, p.server.S3URL, "--ca-file", "ca.pem")...)
	}
	p.keylease.Fail(t, "--ca-file", "login", p.server.S3URL)
	p.keylease.Fail(t, "take it over with --force", "login", p.server.S3URL, "--ca-file", "ca.pem", "--profile", "other")
	wantText(t, login().Stderr, "AccessDenied", "--role")
	p.name = "bob"
	wantText(t, login("--no-config").Stderr, "[profile keylease]\ncredential_process = ")
	if written := p.read(".aws/config"); written != ownConfig {
		t.Errorf("the config file is now:\n%s", written)
	}
	login("--profile", "other", "--force")
	wantText(t, p.read(".aws/config"), "# region = eu-west-1\ns3 =\n  addressing_style = path\ncredential_process = ")
}
