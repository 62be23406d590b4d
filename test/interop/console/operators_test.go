//go:build interop

package console

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/test/harness"
)

const withKeycloak = `
managed_keys: {enabled: true}
web_identity:
  enabled: true
  allow_insecure_http: true
  providers: [{name: keycloak, issuer: "${KEYCLOAK_URL}/realms/data", audiences: [keylease], grants: {analysts: [manage-own-keys]}}]
console:
  sso: [{provider: keycloak, label: Keycloak, client_id: keylease}]
`

// An operator follows one person from a first sign-in to a block, and each step is checked by a real request.
func TestOperatorAndPersonWithKeycloak(t *testing.T) {
	server := harness.New(t, withKeycloak, harness.SharedRig(t, "keycloak").Env()...)
	server.Process = server.Process.With("KEYLEASE_CONSOLE_URL=" + server.AdminURL)
	server.Start(t)
	site, bucket, operator, person := server.AdminURL, server.Bucket(t), openBrowser(t), openBrowser(t)
	operator.open(site).click("Use an access key").fill("access_key_id", server.Admin.AccessKeyID, "secret_access_key", server.Admin.SecretAccessKey).enter()
	operator.open(site + "/people").photograph("people-empty")

	person.open(site+"/credentials").follow("Continue with Keycloak").fill("username", "demo", "password", "demo-password").enter()
	session := person.click("Read and write").fill("bucket", bucket).enter().credentials()
	key := person.open(site+"/keys/new").click("Read and write").fill("description", "Laptop backup", "bucket", bucket).enter().credentials()
	harness.WantCode(t, harness.Put(t, server.S3(session), bucket, "notes/a.txt", nil), "AccessDenied")

	operator.follow("Grants").fill("to", "analysts", "policy", "s3-full-access").enter().shows("Saved", "in the settings").photograph("grants")
	harness.Check(t, harness.Put(t, server.S3(session), bucket, "notes/a.txt", nil))
	harness.Check(t, harness.Put(t, server.S3(key), bucket, "backup/a.tar", nil))
	operator.follow("Remove").shows("would have denied", "keycloak:demo").photograph("impact-grant").follow("Cancel")
	operator.follow("People").shows("analysts").photograph("people").follow("demo")
	operator.shows("s3-full-access", "Laptop backup", session.AccessKeyID, "s3://"+bucket+"/notes/*").photograph("person")

	operator.follow("Search the trail").shows("notes/a.txt")
	if export := operator.download("Export CSV"); !strings.Contains(export, bucket+"/backup/a.tar") {
		t.Errorf("the export is %q", export)
	}

	operator.follow("Sessions").photograph("sessions").fill("who", session.AccessKeyID).enter()
	operator.click("Revoke").follow("Yes, revoke").shows("No live session")
	harness.WantCode(t, harness.Put(t, server.S3(session), bucket, "notes/b.txt", nil), "AccessDenied")
	operator.follow("Denials").shows("the session was revoked").follow("keycloak:demo")

	operator.click("Block").follow("Yes, block").photograph("person-blocked")
	harness.WantCode(t, harness.Put(t, server.S3(key), bucket, "backup/b.tar", nil), "InvalidAccessKeyId")
	person.open(site).shows("was revoked").follow("Continue with Keycloak").shows("blocked")
	operator.follow("Unblock")
	harness.Check(t, harness.Put(t, server.S3(key), bucket, "backup/b.tar", nil))
	person.open(site).follow("Continue with Keycloak").shows("s3-full-access")
}

func (b *tab) download(label string) (content string) {
	dir := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	harness.Check(b.t, err)
	b.click(label)
	harness.Eventually(b.t, func() error {
		names, _ := filepath.Glob(filepath.Join(dir, "*.csv"))
		if names == nil {
			return errors.New("nothing has been downloaded")
		}
		saved, err := os.ReadFile(names[0])
		content = string(saved)
		return err
	})
	return content
}

func TestSignInWithMFA(t *testing.T) {
	server, b := harness.Start(t, ""), openBrowser(t)
	api := server.IAM(server.Admin)
	made, err := api.CreateVirtualMFADevice(t.Context(), &iam.CreateVirtualMFADeviceInput{VirtualMFADeviceName: new("phone")})
	harness.Check(t, err)
	now := time.Now()
	code := func(steps int) string {
		code, err := totp.GenerateCode(string(made.VirtualMFADevice.Base32StringSeed), now.Add(time.Duration(steps)*30*time.Second))
		harness.Check(t, err)
		return code
	}
	_, err = api.EnableMFADevice(t.Context(), &iam.EnableMFADeviceInput{
		UserName: new("admin"), SerialNumber: made.VirtualMFADevice.SerialNumber, AuthenticationCode1: new(code(-1)), AuthenticationCode2: new(code(0)),
	})
	harness.Check(t, err)

	b.signIn(server.AdminURL+"/user?name=admin", server.Admin).fill("code", code(0)).enter().shows("Request ID")
	b.fill("code", code(1)).enter().shows("the MFA device phone")
	b.follow("Sign out").signIn(server.AdminURL, server.Admin).photograph("signin-code")
}
