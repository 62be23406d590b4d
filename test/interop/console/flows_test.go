//go:build interop

package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/keylease/keylease/test/harness"
)

func TestFirstRun(t *testing.T) {
	server := harness.Start(t, "managed_keys: {enabled: true}")
	if !strings.Contains(server.Log(t), "console at "+server.AdminURL) {
		t.Errorf("the first start does not name the console:\n%s", server.Log(t))
	}
	bucket, b := server.Bucket(t), openBrowser(t)

	// By keyboard alone: past the logo, into the form, and then over the menu.
	b.open(server.AdminURL + "/roles").do(chromedp.KeyEvent(kb.Tab + kb.Tab + server.Admin.AccessKeyID + kb.Tab + server.Admin.SecretAccessKey))
	b.enter().shows("No roles yet").do(chromedp.KeyEvent(kb.Tab + kb.Enter + kb.Tab))
	b.enter().shows("Trust policy")

	b.fill("name", "etl", "document", `{"Statement": oops}`).follow("Create the role").shows("line 1, column 15")
	b.fill("document", harness.TrustAdmin).follow("Create the role").fill("policy", "s3-full-access").enter().shows("Saved")
	b.click("Delete").shows("Delete the role etl?").do(chromedp.KeyEvent(kb.Escape), chromedp.WaitNotPresent(chromedp.CSS("details[open]")))

	const prefix = `it's "$(id)" é`
	b.follow("My access").follow("Use this role").click("Read and write").fill("bucket", bucket, "prefix", prefix).enter()
	session := b.credentials()
	harness.Check(t, harness.Put(t, server.S3(session), bucket, prefix+"/report.csv", nil))
	harness.WantCode(t, harness.Put(t, server.S3(session), bucket, "outside", nil), "AccessDenied")
	wantCopyButtons(b)
	wantWorkingSnippets(b, server, "report.csv")

	b.follow("Denials").follow("s3:PutObject").shows("no session policy allows", "came nearest")
	b.open(server.AdminURL+"/revoke").fill("kind", "role", "who", "etl").enter().follow("Revoke now").shows("No node accepts")
	harness.WantCode(t, harness.Put(t, server.S3(session), bucket, prefix+"/late", nil), "AccessDenied")

	key := b.follow("My keys").follow("Create a key").click("Read and write").fill("bucket", bucket).enter().credentials()
	harness.Check(t, harness.Put(t, server.S3(key), bucket, "a", nil))
	b.load(chromedp.Reload()).shows("no longer on show").follow("Go to the key").click("Disable").follow("Yes, disable")
	harness.WantCode(t, harness.Put(t, server.S3(key), bucket, "a", nil), "InvalidAccessKeyId")

	wantBrowserGuards(b, server)
	b.open(server.AdminURL).follow("Sign out").shows("You have signed out")
}

func wantCopyButtons(b *tab) {
	for _, name := range []string{"clipboard-read", "clipboard-write"} {
		_, err := chromedp.CallBrowser(b.ctx, browser.SetPermission, browser.SetPermissionParams{
			Permission: &browser.PermissionDescriptor{Name: name}, Setting: browser.PermissionSettingGranted,
		})
		harness.Check(b.t, err)
	}
	b.click("Shell")
	for _, id := range []string{"shell", "profile", "rclone", "boto3", "duckdb", "spark"} {
		button := `[data-copy="text-` + id + `"]`
		b.do(chromedp.Click(chromedp.CSS(button)))
		harness.Eventually(b.t, func() error {
			if got := b.eval("navigator.clipboard.readText()"); got != b.textOf("text-"+id) {
				return fmt.Errorf("%s: the clipboard holds %q", id, got)
			}
			return nil
		})
		b.do(chromedp.Focus(chromedp.CSS("#tab-"+id)), chromedp.KeyEvent(kb.ArrowRight))
	}
}

// wantWorkingSnippets has real clients list the folder with the page's own text.
func wantWorkingSnippets(b *tab, server *harness.Server, object string) {
	t := b.t
	harness.Need(t, "rclone", "python3-boto3")
	rclone := harness.NewTool(t, "/bin/sh", "RCLONE_CONFIG="+harness.WriteFile(t, "rclone.conf", b.textOf("text-rclone")))
	python := harness.NewTool(t, "/usr/bin/python3")
	for name, listing := range map[string]string{
		"rclone": rclone.Run(t, "-c", b.textOf("try-rclone")),
		"boto3":  python.Run(t, "-c", b.textOf("text-boto3")+b.textOf("try-boto3")),
	} {
		if !strings.Contains(listing, object) {
			t.Errorf("%s listed %q", name, listing)
		}
	}
	python.Input(b.textOf("text-spark")+b.textOf("try-spark")).Run(t, "-c", "import ast, sys; ast.parse(sys.stdin.read())")

	profile, err := config.LoadSharedConfigProfile(t.Context(), "keylease-console", func(o *config.LoadSharedConfigOptions) {
		o.ConfigFiles, o.CredentialsFiles = []string{harness.WriteFile(t, "config", b.textOf("text-profile"))}, []string{}
	})
	harness.Check(t, err)
	if profile.Credentials.Source = ""; profile.Credentials != b.credentials() || profile.BaseEndpoint != server.S3URL {
		t.Errorf("the SDK reads the profile as %+v", profile)
	}
}

func wantBrowserGuards(b *tab, server *harness.Server) {
	const inject = `document.body.append(Object.assign(document.createElement("script"), {text: "document.title = 'ran'"})); document.title`
	if b.eval(inject) == "ran" {
		b.t.Error("an inline script ran")
	}
	if cookies := b.eval("document.cookie"); cookies != "" {
		b.t.Errorf("a script can read %q", cookies)
	}
	// Another port is the same site, so the browser does send the cookie.
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><form method="post" action="%s/users/new"><button name="name" value="intruder">Go</button></form>`, server.AdminURL)
	}))
	b.t.Cleanup(other.Close)
	b.open(other.URL).follow("Go").shows("sent from another site")
	b.open(server.AdminURL + "/users?q=intruder").shows("No user matches")
}

const providers = `
web_identity:
  enabled: true
  allow_insecure_http: true
  providers: [{name: sso, issuer: "${OIDC_ISSUER}", audiences: [gateway], grants: {/admins: [s3-full-access]}}]
ldap:
  - {name: corp, url: "${LDAP_TLS_URL}", ca_file: "${LDAP_CA_FILE}", bind_dn: "${LDAP_BIND_DN}", bind_password: "${LDAP_BIND_PASSWORD}", base_dn: "${LDAP_BASE_DN}", timeout: 1m}
console:
  sso: [{provider: sso, label: Example SSO, client_id: gateway, client_secret: "${OIDC_CLIENT_SECRET}"}]
`

// A browser sends a host's cookies to all its ports, so two nodes look as they would behind one balancer.
func TestProvidersOnTwoNodes(t *testing.T) {
	env := append(harness.SharedRig(t, "oidc").Env(), harness.SharedRig(t, "openldap").Env()...)
	env = append(env, "KEYLEASE_STORE_URL="+harness.NewDatabase(t, harness.SharedRig(t, "postgres")), "KEYLEASE_KMS_FILE="+filepath.Join(t.TempDir(), "master.key"))
	first, second := harness.New(t, providers, env...), harness.New(t, providers, env...)
	for _, node := range []*harness.Server{first, second} {
		node.Process = node.Process.With("KEYLEASE_CONSOLE_URL=" + second.AdminURL)
		node.Start(t)
	}
	bucket, b := first.Bucket(t), openBrowser(t)

	b.open(first.AdminURL + "/credentials").photograph("signin-providers").follow("Continue with Example SSO")
	b.fill("username", "alice", "password", "alice-password").enter().shows("Act as")
	b.open(first.AdminURL).shows("alice", "/engineering/developers", "s3-full-access").photograph("access-sso")
	session := b.follow("Get credentials").click("Read and write").fill("bucket", bucket).enter().credentials()
	harness.Check(t, harness.Put(t, first.S3(session), bucket, "a", nil))
	b.open(second.AdminURL + "/users").shows("Not allowed").photograph("not-allowed")
	first.CLI(t, first.Admin).Run(t, "revoke", "--subject", "sso:00000000-0000-4000-8000-000000000001")
	b.open(second.AdminURL).shows("was revoked")

	role := first.Role(t, "from-ldap", `{"Statement":{"Effect":"Allow","Action":"sts:AssumeRoleWithLDAPIdentity",
		"Principal":{"Federated":"arn:aws:iam::000000000000:ldap-provider/corp"}}}`, harness.AllowS3)
	b.fill("username", "bob", "password", "wrong").enter().shows("Request ID")
	b.fill("password", "bob-password").enter().shows("corp:bob", "from-ldap")
	session = b.open(first.AdminURL+"/credentials").shows("from-ldap").fill("role", role, "bucket", bucket).enter().credentials()
	harness.WantObject(t, first.S3(session), bucket, "a", nil)
	b.follow("Sign out").open(second.AdminURL).shows("Sign in")

	b.click("Use an access key").fill("access_key_id", first.Admin.AccessKeyID, "secret_access_key", first.Admin.SecretAccessKey).enter()
	if nodes := b.follow("Overview").shows("All well", "corp", "sso").photograph("overview-cluster").textOf("nodes"); strings.Count(nodes, "started") != 2 {
		t.Errorf("the nodes are %q", nodes)
	}
}
