//go:build interop

package console

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/keylease/keylease/test/harness"
)

const linksOn = "share_links: {enabled: true}\n"

const atKeycloak = `
web_identity:
  enabled: true
  allow_insecure_http: true
  providers: [{name: keycloak, issuer: "${KEYCLOAK_URL}/realms/data", audiences: [keylease]}]
console: {sso: [{provider: keycloak, label: Keycloak, client_id: keylease}]}
`

const filesAccess = `
policies:
  home:
    document:
      Version: "2012-10-17"
      Statement:
        - {Effect: Allow, Action: ["s3:*", "keylease:CreateShare"], Resource: "arn:aws:s3:::home/${keylease:username}/*"}
        - {Effect: Allow, Action: s3:ListBucket, Resource: "arn:aws:s3:::home", Condition: {StringLike: {"s3:prefix": "${keylease:username}/*"}}}
        - {Effect: Allow, Action: ["s3:GetObject", "s3:ListBucket"], Resource: ["arn:aws:s3:::reports", "arn:aws:s3:::reports/*"]}
grants: {keycloak: {analysts: [home]}}
roles:
  archivist:
    policies: [s3-read-only]
    trust:
      Statement: {Effect: Allow, Action: sts:AssumeRoleWithWebIdentity, Principal: {Federated: "arn:aws:iam::000000000000:oidc-provider/%s/realms/data"}}
`

// awaits is shows for what a script is still to bring about.
func (b *tab) awaits(text string) *tab {
	b.t.Helper()
	harness.Eventually(b.t, func() error {
		if visible := b.eval("document.body.innerText"); !strings.Contains(visible, text) {
			return fmt.Errorf("the page lacks %q:\n%s", text, visible)
		}
		return nil
	})
	return b
}

func (b *tab) pick(paths ...string) *tab {
	b.t.Helper()
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#picker"), paths))
	return b
}

func (b *tab) drop(paths ...string) *tab {
	b.t.Helper()
	for _, kind := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		_, err := chromedp.Call(b.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{
			Type: kind, X: 700, Y: 400, Data: &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1},
		})
		harness.Check(b.t, err)
	}
	return b
}

// saves presses a control, and wants the browser to save a file.
func (b *tab) saves(label, name string, want []byte) *tab {
	b.t.Helper()
	dir := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	harness.Check(b.t, err)
	b.click(label)
	harness.Eventually(b.t, func() error {
		if got, err := os.ReadFile(filepath.Join(dir, name)); err != nil || !bytes.Equal(got, want) {
			return errors.Join(err, fmt.Errorf("%s has %d bytes, want %d", name, len(got), len(want)))
		}
		return nil
	})
	return b
}

func picture(t *testing.T) []byte {
	canvas := image.NewRGBA(image.Rect(0, 0, 480, 200))
	for i := range 480 * 200 {
		canvas.Set(i%480, i/480, color.RGBA{uint8(i % 480 / 2), uint8(i / 480), 200, 255})
	}
	var encoded bytes.Buffer
	harness.Check(t, png.Encode(&encoded, canvas))
	return encoded.Bytes()
}

func TestFilesWithKeycloak(t *testing.T) {
	rig := harness.SharedRig(t, "keycloak")
	server := harness.New(t, linksOn+atKeycloak, rig.Env()...)
	server.Process = server.Process.With("KEYLEASE_CONSOLE_URL=" + server.AdminURL)
	server.Start(t)
	admin := server.S3(server.Admin)
	for _, bucket := range []string{"home", "reports", "archive"} {
		_, err := admin.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
		harness.Check(t, err)
	}
	harness.Check(t, harness.Put(t, admin, "home", "other/diary.txt", nil))
	access := fmt.Sprintf(filesAccess, strings.TrimPrefix(rig.Vars["KEYCLOAK_URL"], "http://"))
	server.CLI(t, server.Admin).Run(t, "apply", "-f", harness.WriteFile(t, "access.yaml", access))

	b := openBrowser(t)
	b.open(server.AdminURL+"/files").follow("Continue with Keycloak").fill("username", "demo", "password", "demo-password").enter()
	if b.shows("home", "demo/", "reports").photograph("files"); strings.Contains(b.textOf("main"), "archive\n") {
		t.Error("a bucket is shown that cannot be entered")
	}
	b.follow("home").shows("These folders are open to you").photograph("files-ways-in").follow("demo").shows("This folder is empty").photograph("files-empty")

	const page = `<script>document.title = "ran"</script>`
	large, chart := harness.Payload(17<<20), picture(t)
	notes := harness.WriteFile(t, "notes é #1.html", page)
	b.pick(notes, harness.WriteFile(t, "readings.bin", large), harness.WriteFile(t, "chart.png", chart)).awaits("3 of 3 uploaded").awaits("17.0 MiB")
	harness.WantObject(t, admin, "home", "demo/readings.bin", large)
	dropped := filepath.Join(t.TempDir(), "2026", "q3")
	harness.Check(t, os.MkdirAll(dropped, 0o700))
	harness.Check(t, os.WriteFile(filepath.Join(dropped, "sales.csv"), []byte("a,b"), 0o600))
	b.drop(filepath.Dir(dropped)).awaits("4 of 4 uploaded")
	harness.WantObject(t, admin, "home", "demo/2026/q3/sales.csv", []byte("a,b"))

	changed := harness.WriteFile(t, "readings.bin", large[1:])
	b.pick(changed).awaits("already here").photograph("files-uploads").click("Cancel").awaits("Cancelled")
	harness.WantObject(t, admin, "home", "demo/readings.bin", large)
	harness.Eventually(t, func() error {
		left, err := admin.ListMultipartUploads(t.Context(), &s3.ListMultipartUploadsInput{Bucket: new("home")})
		if err == nil && len(left.Uploads) > 0 {
			return errors.New("a cancelled upload keeps its parts")
		}
		return err
	})
	b.pick(changed).awaits("already here").click("Replace").awaits("5 of 6 uploaded")
	harness.WantObject(t, admin, "home", "demo/readings.bin", large[1:])

	b.click("New folder").fill("name", "drafts").photograph("files-new-folder").enter().shows("Created").click("Delete folder").follow("Yes, delete folder")
	harness.WantNoObject(t, admin, "home", "demo/drafts/")
	b.click("Delete").shows("Delete readings.bin?").photograph("files-folder").follow("Yes, delete")
	harness.WantNoObject(t, admin, "home", "demo/readings.bin")
	b.follow("notes é #1.html").shows(page).photograph("file-text").saves("Download", "notes é #1.html", []byte(page))
	if b.eval("document.title") == "ran" {
		t.Error("an object's script ran")
	}
	b.follow("demo").follow("chart.png").photograph("file-image")
	if width := b.eval(`String(document.querySelector("img.preview").naturalWidth)`); width != "480" {
		t.Errorf("the preview is %s wide", width)
	}
	link := b.fill("lifetime", "30d", "downloads", "1", "password", "open sesame").enter().photograph("share-made").textOf("link")
	b.load(chromedp.Reload()).shows("Share links", "0 of 1")
	if count := b.eval(`String(document.querySelectorAll("tbody tr").length)`); count != "1" {
		t.Errorf("after a reload there are %s links", count)
	}

	b.open(server.AdminURL + "/files?bucket=reports").pick(notes).awaits("because no identity-based policy allows the s3:PutObject")
	harness.WantNoObject(t, admin, "reports", "notes é #1.html")
	b.open(server.AdminURL + "/files?bucket=archive").shows("s3:ListBucket").photograph("files-denied")
	b.follow("Files").fill("role", "archivist").follow("Switch").follow("home").follow("other").shows("as archivist", "diary.txt")
	b.open(server.AdminURL + "/shares").shows("0 of 1").photograph("shares").follow("Sign out")

	b.open(link).fill("password", "wrong").enter().shows("password is wrong").photograph("link-password")
	b.fill("password", "open sesame").saves("Download", "chart.png", chart)
	b.fill("password", "open sesame").enter().shows("limit on downloads").photograph("link-used-up")
	b.open(server.AdminURL+"/shares?of=everyone").click("Use an access key").fill("access_key_id", server.Admin.AccessKeyID, "secret_access_key", server.Admin.SecretAccessKey)
	b.enter().shows("used up", "keycloak:demo").click("Revoke").photograph("shares-everyone").follow("Yes, revoke").open(link).shows("was revoked")
}

func TestVersionsOnCeph(t *testing.T) {
	server := harness.Start(t, harness.NewCeph(t).Backends())
	admin, bucket, b := server.S3(server.Admin), server.Bucket(t), openBrowser(t)
	_, err := admin.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
		Bucket: &bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	harness.Check(t, err)
	const key = "a b+c/plan é.txt"
	for _, pair := range [][2]string{{key, "first draft"}, {key + ".old", "another"}} {
		_, err = admin.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: &pair[0], Body: strings.NewReader(pair[1]), Tagging: new("team=red")})
		harness.Check(t, err)
	}
	b.signIn(server.AdminURL+"/files?bucket="+bucket, server.Admin).follow("a b+c")
	b.pick(harness.WriteFile(t, "plan é.txt", "second draft")).awaits("already here").click("Replace").awaits("1 of 1 uploaded")
	b.pick(harness.WriteFile(t, "large", harness.Payload(17<<20))).awaits("2 of 2 uploaded").awaits("17.0 MiB")
	harness.WantObject(t, admin, bucket, "a b+c/large", harness.Payload(17<<20))

	b.follow("plan é.txt").shows("second draft").saves("Download", "plan é.txt", []byte("first draft"))
	if count := b.eval(`String(document.querySelectorAll(".rows li").length)`); count != "2" {
		t.Errorf("%s versions are shown", count)
	}
	b.load(chromedp.Click(chromedp.CSS(".rows li:last-child div a"))).shows("first draft", "team = red").photograph("file-versions")
	b.load(chromedp.Click(chromedp.CSS(".rows li:first-child div a"))).click("Delete this version").follow("Yes, delete this version")
	harness.WantObject(t, admin, bucket, key, []byte("first draft"))
	b.follow("plan é.txt").click("Delete").follow("Yes, delete")
	harness.WantNoObject(t, admin, bucket, key)
	b.follow("See them, or undo the deletion").shows("has been deleted").photograph("file-deleted").follow("Undo").shows("undone")
	harness.WantObject(t, admin, bucket, key, []byte("first draft"))
}

var uploadMiB = flag.Int64("upload-mib", 128, "the size of TestALargeUploadTakesNoMemory's file, as a multiple of 16")

// The file is sparse, so only the store's copy takes room.
func TestALargeUploadTakesNoMemory(t *testing.T) {
	server, path := harness.Start(t, ""), harness.WriteFile(t, "large", "")
	harness.Check(t, os.Truncate(path, *uploadMiB<<20))
	bucket, b := server.Bucket(t), openBrowser(t)
	b.signIn(server.AdminURL+"/files?bucket="+bucket, server.Admin)
	before := server.PeakMiB(t)
	b.pick(path)
	for sent := int64(16); sent <= *uploadMiB; sent += 16 {
		harness.Eventually(t, func() error {
			if b.eval(fmt.Sprintf(`String(document.querySelector("progress")?.value >= %d / %d)`, sent, *uploadMiB)) != "true" {
				return fmt.Errorf("the page does not show %d MiB as sent", sent)
			}
			return nil
		})
	}
	b.awaits("1 of 1 uploaded")
	head, err := server.S3(server.Admin).HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: &bucket, Key: new("large")})
	harness.Check(t, err)
	after := server.PeakMiB(t)
	if t.Logf("the server's peak went from %d to %d MiB", before, after); after-before > 32 || *head.ContentLength != *uploadMiB<<20 ||
		!strings.HasSuffix(*head.ETag, fmt.Sprintf(`-%d"`, *uploadMiB/16)) {
		t.Errorf("the object has %d bytes and the ETag %s", *head.ContentLength, *head.ETag)
	}
}

func TestALinkOnTwoNodes(t *testing.T) {
	env := []string{"KEYLEASE_STORE_URL=" + harness.NewDatabase(t, harness.SharedRig(t, "postgres")), "KEYLEASE_KMS_FILE=" + filepath.Join(t.TempDir(), "master.key")}
	settings := linksOn + harness.NewCeph(t).Backends()
	nodes := []*harness.Server{harness.Start(t, settings, env...), harness.Start(t, settings, env...)}
	bucket, cli, content := nodes[0].Bucket(t), nodes[0].CLI(t, nodes[0].Admin), harness.Payload(1000)
	harness.Check(t, harness.Put(t, nodes[0].S3(nodes[0].Admin), bucket, "a.bin", content))
	create := func(flags ...string) string {
		return strings.TrimPrefix(strings.TrimSpace(cli.Run(t, append([]string{"share", "create", "s3://" + bucket + "/a.bin"}, flags...)...)), nodes[0].S3URL)
	}

	limited := create("--max-downloads", "3")
	var served atomic.Int64
	var racers sync.WaitGroup
	for i := range 40 {
		racers.Go(func() {
			r, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, nodes[i%2].S3URL+limited, nil)
			r.Header.Set("Range", []string{"bytes=0-249", "bytes=500-749", "bytes=-250"}[i%3])
			response, err := http.DefaultClient.Do(r)
			if err != nil {
				t.Error(err)
				return
			}
			defer response.Body.Close()
			if count, _ := io.Copy(io.Discard, response.Body); response.StatusCode != http.StatusGone {
				served.Add(count)
			}
		})
	}
	if racers.Wait(); served.Load() != 3000 {
		t.Errorf("two nodes served %d bytes for three downloads of 1000", served.Load())
	}

	harness.Need(t, "curl")
	guarded, dir := create("--password-file", harness.WriteFile(t, "password", "open sesame\n")), t.TempDir()
	curl, args := harness.NewTool(t, "curl"), []string{"-fsS", "-u", "anyone:open sesame", "--output-dir", dir, "-OJ", nodes[1].S3URL + guarded}
	curl.Run(t, args...)
	if got, err := os.ReadFile(filepath.Join(dir, "a.bin")); err != nil || !bytes.Equal(got, content) {
		t.Errorf("curl saved %d bytes: %v", len(got), err)
	}
	cli.Run(t, "share", "revoke", strings.Split(guarded, "/")[2])
	curl.Fail(t, "404", args...)
}
