//go:build interop

package console

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/test/harness"
)

// faults lists what would spoil a page for someone on a phone, a keyboard or a screen reader.
const faults = `[
	document.documentElement.scrollWidth > document.documentElement.clientWidth && "scrolls sideways",
	getComputedStyle(document.querySelector("main")).display !== "flex" && "has no style",
	document.querySelectorAll("h1").length !== 1 && "has no single heading",
	...[...document.querySelectorAll("input:not([type=hidden]), select, textarea")].map(e => !e.labels.length && !e.ariaLabel && "has no label for " + e.name),
	...[...document.querySelectorAll("a, button, summary")].map(e => !e.textContent.trim() && "has a control with no name"),
	...[...document.querySelectorAll("[id]")].map(e => document.getElementById(e.id) !== e && "repeats the id " + e.id),
].filter(Boolean).join(", ")`

func (b *tab) setScheme(scheme string) {
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	harness.Check(b.t, err)
}

// photograph checks the page in three looks, and saves them if KEYLEASE_SCREENSHOTS names a directory.
func (b *tab) photograph(name string) *tab {
	b.t.Helper()
	colours := map[string]string{}
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "light", 375}, {"dark", "dark", 1280}, {"light", "light", 1280}} {
		b.setScheme(look.scheme)
		b.do(chromedp.EmulateViewport(look.width, 800))
		if found := b.eval(faults); found != "" {
			b.t.Errorf("%s (%s) %s", name, look.name, found)
		}
		colours[look.scheme] = b.eval("getComputedStyle(document.body).color")
		if dir := os.Getenv("KEYLEASE_SCREENSHOTS"); dir != "" {
			harness.Check(b.t, os.WriteFile(filepath.Join(dir, name+"-"+look.name+".png"), run(b, chromedp.FullScreenshot(100)), 0o600))
		}
	}
	if colours["dark"] == colours["light"] {
		b.t.Errorf("%s has no dark look", name)
	}
	return b
}

const analysts = `{
  "Version": "2012-10-17",
  "Statement": [
    {
      "Effect": "Allow",
      "Action": "s3:*",
      "Resource": ["arn:aws:s3:::research", "arn:aws:s3:::research/*"]
    },
    {
      "Sid": "KeepRawData",
      "Effect": "Deny",
      "Action": ["s3:PutObject", "s3:DeleteObject"],
      "Resource": "arn:aws:s3:::research/raw/*"
    }
  ]
}`

// The server runs in the test's process, so that its clock can pass an hour for the chart.
func TestEveryPage(t *testing.T) {
	server, b := servertest.Start(t, "managed_keys: {enabled: true}"), openBrowser(t)
	site := server.URLs().Admin
	b.open(site).photograph("signin").signIn(site, server.Admin).photograph("access-empty")
	b.follow("Denials").photograph("denials-empty").follow("My keys").photograph("keys-empty").follow("Users").follow("Groups").photograph("groups-empty")

	b.follow("Policies").follow("New policy").fill("name", "analysts", "description", "The research bucket, with raw data read-only", "document", analysts[:40]+`["Allow"]}`)
	b.follow("Create the policy").photograph("policy-error").fill("document", analysts).follow("Create the policy")
	b.follow("Users").follow("Groups").follow("New group").photograph("group-new").fill("name", "research").enter().fill("policy", "analysts").enter()
	job := server.AddUser("nightly-etl", "")
	b.fill("user", "nightly-etl").enter().photograph("group").follow("nightly-etl").click("Delete").photograph("user")
	b.open(site + "/user?name=nightly-etl").follow("New inline policy").photograph("inline")
	b.follow("Roles").follow("New role").photograph("role-new").fill("name", "notebooks", "description", "Exploring the research bucket", "document", harness.TrustAdmin)
	b.follow("Create the role").fill("policy", "analysts").enter().photograph("role").follow("Roles").photograph("roles")
	b.follow("Policies").photograph("policies").follow("analysts").follow("Save and put in force").photograph("policy")
	b.follow("Policies").follow("s3-read-only").photograph("policy-builtin")

	b.follow("My access").photograph("access").follow("Use this role").photograph("credentials")
	b.fill("bucket", "research", "prefix", "datasets/2026").enter().photograph("issued")
	b.open(site+"/keys/new").photograph("key-new").fill("description", "Nightly backup", "lifetime", "7d", "bucket", "research").enter().photograph("secret")
	b.follow("I have saved it").photograph("key")
	b.open(site+"/keys/new").fill("description", "Dashboard", "owner", "nightly-etl", "bucket", "research").enter().follow("All keys").photograph("keys-all")

	for _, bucket := range []string{"research", "backups", "web-assets"} {
		_, err := server.S3(server.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
		harness.Check(t, err)
	}
	harness.Check(t, harness.Put(t, server.S3(server.Admin), "research", "raw/2026/readings.parquet", nil))
	for minute := range 60 {
		server.Clock.Advance(time.Minute)
		for range 2 + minute*minute%7 {
			harness.WantObject(t, server.S3(job), "research", "raw/2026/readings.parquet", nil)
		}
		if minute%12 == 11 {
			harness.Check(t, harness.Put(t, server.S3(job), "research", fmt.Sprintf("reports/summary-2026-03-%02d.parquet", minute/12+1), make([]byte, 48_000)))
			servertest.WantCode(t, harness.Put(t, server.S3(job), "research", "raw/2026/readings.parquet", nil), "AccessDenied")
		}
		// Asking writes the counts to the minute that the clock is in.
		harness.Check(t, server.CallAdmin(server.Admin, http.MethodGet, "/activity", nil, nil))
	}
	b.follow("Overview").shows("Nightly backup").photograph("overview").follow("Denials").photograph("denials")
	b.follow("s3:PutObject").shows("KeepRawData").photograph("why").follow("Try it in the simulator").follow("Simulate").shows("explicit Deny").photograph("simulator")
	photographOperatorsPages(b, server, job)
	b.open(site+"/revoke").photograph("revoke").fill("who", "nightly-etl").enter().photograph("revoke-confirm").follow("Revoke now").photograph("revoked")
	b.open(site + "/nothing").photograph("not-found")

	b.open(site).do(chromedp.EmulateViewport(375, 800), chromedp.WaitNotVisible(labelled("Overview")))
	b.click("Menu").follow("Overview").shows("Backends and providers")
	// The last look is a wide one, where an open menu would cover the page.
	b.click("Menu").photograph("menu").do(chromedp.WaitNotPresent(chromedp.CSS("#menu:popover-open")))
}

const publicWithASlip = `{
  "Version": "2012-10-17",
  "Statement": [
    {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::research/published/*"},
    {"Effect": "Allow", "Principal": {"AWS": "arn:aws:iam::000000000000:role/notebooks"}, "Action": "s3:ListBucket", "Resource": "arn:aws:s3:::research/*"}
  ]
}`

func photographOperatorsPages(b *tab, server *servertest.Server, job aws.Credentials) {
	server.Assume(job, "", "")
	b.follow("Buckets").follow("research").fill("owner", "user/nightly-etl").enter().fill("document", publicWithASlip).follow("Save the policy")
	b.shows("Read the warnings", "nightly-etl", "reports/").photograph("bucket").follow("Buckets").photograph("buckets")
	b.follow("Review").shows("The policy is public").photograph("review").follow("Audit").photograph("audit")
	b.follow("Users").photograph("users").follow("nightly-etl").shows("Dashboard", "Live sessions").photograph("user-in-use")
	b.follow("Suggest a policy").shows("KeepRawData", "research/reports/").photograph("suggestion")

	b.follow("analysts").fill("document", strings.Replace(analysts, "raw/*", "reports/*", 1)).follow("Check the impact").shows("would have denied some", "nightly-etl").photograph("impact")
	harness.Check(b.t, harness.Put(b.t, server.S3(job), "research", "reports/before", nil))
	b.follow("Save anyway").shows("Saved")
	servertest.WantCode(b.t, harness.Put(b.t, server.S3(job), "research", "reports/after", nil), "AccessDenied")
}
