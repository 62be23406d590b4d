package share_test

import (
	"encoding/base64"
	"fmt"
	"io"
	"math/rand/v2"
	"mime"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestALinkServesOneObjectAsAnAttachment(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	const name = "dir/é \"x\"\r\n%2F?.html"
	s.put(name, content)
	l := s.share(s.AddUser("ann", mayShare), wire.ShareSpec{Key: name, Lifetime: month})

	got := l.gives(http.StatusOK)
	disposition, parameters, err := mime.ParseMediaType(got.header.Get("Content-Disposition"))
	if err != nil || disposition != "attachment" || "dir/"+parameters["filename"] != name || got.header.Get("Content-Type") != "application/octet-stream" ||
		got.header.Get("Cache-Control") != "no-store" || got.header.Get("X-Amz-Meta-Private") != "" || !strings.Contains(got.header.Get("Content-Security-Policy"), "sandbox") {
		t.Errorf("the headers are %v", got.header)
	}
	event := s.Events(got.header.Get("X-Amz-Request-Id"))[0]
	if event.Target != "share "+l.ID || event.Origin.User != "ann" || event.Action != "s3:GetObject" || event.Outcome != audit.Allowed || event.BytesOut != 10 {
		t.Errorf("the trail has %+v", event)
	}
	if part := l.gives(http.StatusPartialContent, "Range", "bytes=2-4"); part.body != "234" || part.header.Get("Content-Range") != "bytes 2-4/10" {
		t.Errorf("a range gives %+v", part)
	}
	l.gives(http.StatusOK, "Range", "bytes=2-4", "If-Range", `"other"`)
	l.gives(http.StatusRequestedRangeNotSatisfiable, "Range", "bytes=20-")
	if head := l.send(http.MethodHead, ""); head.status != http.StatusOK || head.header.Get("Content-Length") != "10" {
		t.Errorf("HEAD gives %+v", head)
	}
	for _, method := range []string{http.MethodPut, http.MethodDelete} {
		if got := l.send(method, "x"); got.status != http.StatusMethodNotAllowed {
			t.Errorf("%s gives %+v", method, got)
		}
	}
	steered := &link{site: s, url: l.url + "?tagging&response-content-type=text/html&versionId=1"}
	if kind := steered.gives(http.StatusOK).header.Get("Content-Type"); kind != "application/octet-stream" {
		t.Errorf("a query made the type %s", kind)
	}
	(&link{site: s, url: l.url + "/../b"}).gives(http.StatusNotFound)

	s.Clock.Advance(30*units.Day - time.Minute)
	s.must(s.Directory().Clean(t.Context()))
	l.works()
	s.Clock.Advance(time.Minute)
	l.gives(http.StatusNotFound)
	s.Clock.Advance(time.Hour)
	s.must(s.Directory().Clean(t.Context()))
	if directory.Shares.Len(directorytest.View(t, s.Directory())) != 0 {
		t.Error("an expired link is kept")
	}
}

func basic(password string) []string {
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(":"+password))}
}

func TestAPasswordIsAskedForThrottledAndNeverKept(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	const password = "correct:hörse&battery"
	l := s.share(s.Admin, wire.ShareSpec{Password: wire.Secret{String: secret.New(password)}})
	if got := l.gives(http.StatusUnauthorized); !strings.HasPrefix(got.header.Get("Www-Authenticate"), "Basic") {
		t.Errorf("a tool is not asked for the password: %v", got.header)
	}
	if got := l.gives(http.StatusUnauthorized, "Accept", "text/html"); !strings.Contains(got.body, `type="password"`) || got.header.Get("Www-Authenticate") != "" {
		t.Errorf("a browser is not shown the form: %+v", got)
	}
	if head := l.send(http.MethodHead, ""); head.status != http.StatusUnauthorized {
		t.Errorf("HEAD needs no password: %+v", head)
	}
	l.gives(http.StatusOK, basic(password)...)
	if got := l.send(http.MethodPost, "password=correct%3Ah%C3%B6rse%26battery", "Content-Type", "application/x-www-form-urlencoded"); got.body != content {
		t.Errorf("the form gives %+v", got)
	}

	var wrong reply
	for range throttle.PerAccountAndAddress {
		wrong = l.gives(http.StatusUnauthorized, basic("wrong")...)
	}
	l.gives(http.StatusTooManyRequests, basic(password)...)
	if event := s.Events(wrong.header.Get("X-Amz-Request-Id"))[0]; event.Code != "WrongPassword" || event.Target != "share "+l.ID || event.Origin.User != "admin" {
		t.Errorf("the trail has %+v", event)
	}
	s.Clock.Advance(throttle.Window)
	l.gives(http.StatusOK, basic(password)...)
	s.WantNoSecrets(l.ID, map[string]string{"link": l.url[strings.LastIndex(l.url, "/")+1:], "password": password})
}

func TestGuessesAtALinkAreThrottled(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	l := s.share(s.Admin, wire.ShareSpec{})
	for i := range throttle.PerAddress {
		(&link{site: s, url: l.url[:len(l.url)-i%40-1]}).gives(http.StatusNotFound)
	}
	l.gives(http.StatusTooManyRequests)
	s.Clock.Advance(throttle.Window)
	l.works()
}

func TestTheLimitCountsPartsOfTheObject(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	l := s.share(s.Admin, wire.ShareSpec{MaxDownloads: 2})
	l.send(http.MethodHead, "")
	l.gives(http.StatusRequestedRangeNotSatisfiable, "Range", "bytes=20-")
	for _, part := range []string{"0-2", "3-5", "-4"} {
		l.gives(http.StatusPartialContent, "Range", "bytes="+part)
	}
	if listed := s.list(s.Admin)[0]; listed.Downloads != 1 || listed.State != "active" {
		t.Errorf("one download in three ranges is listed as %+v", listed)
	}
	s.Restart(linksOn)
	l.url = s.URLs().S3 + l.url[strings.Index(l.url, "/~"):]
	l.works()
	for _, headers := range [][]string{nil, {"Range", "bytes=1-"}, {"Range", "bytes=9-9"}, {"Range", "bytes=0-1,3-4"}} {
		l.gives(http.StatusGone, headers...)
	}
	s.put("a", "another, and longer than the first")
	l.gives(http.StatusGone, "Range", "bytes=0-0")
	l.gives(http.StatusGone, "Range", "bytes=99-")
	if head := l.send(http.MethodHead, ""); head.status != http.StatusGone || head.header.Get("Etag") != "" {
		t.Errorf("HEAD tells of the new object: %+v", head)
	}
	if listed := s.list(s.Admin)[0]; listed.Downloads != 2 || listed.State != "used-up" {
		t.Errorf("it is listed as %+v", listed)
	}
}

func TestALinkIsNotListedAsUsedUpWhileItServesParts(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	l := s.share(s.Admin, wire.ShareSpec{MaxDownloads: 1})
	for _, step := range [][2]string{{"0-0", "active"}, {"1-8", "active"}, {"9-9", "used-up"}} {
		l.gives(http.StatusPartialContent, "Range", "bytes="+step[0])
		if listed := s.list(s.Admin)[0]; listed.State != step[1] {
			t.Errorf("after bytes %s it is listed as %+v", step[0], listed)
		}
	}
}

func TestRacingRangesGetNoMoreThanTheLimit(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	const limit = 5
	l, random := s.share(s.Admin, wire.ShareSpec{MaxDownloads: limit}), rand.New(rand.NewPCG(1, 2))
	var served atomic.Int64
	fetch := func(first, last int) {
		if got := l.send(http.MethodGet, "", "Range", fmt.Sprintf("bytes=%d-%d", first, last)); got.status == http.StatusPartialContent {
			served.Add(int64(len(got.body)))
		} else if got.status != http.StatusGone {
			t.Errorf("got %+v", got)
		}
	}
	var racers sync.WaitGroup
	for range 40 {
		first := random.IntN(len(content))
		last := first + random.IntN(len(content)-first)
		racers.Go(func() { fetch(first, last) })
	}
	racers.Wait()
	for range len(content) {
		fetch(0, 0)
	}
	if served.Load() != limit*int64(len(content)) {
		t.Errorf("%d bytes were served", served.Load())
	}
}

func TestWhatWasNeverSentIsNotCounted(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	const size = 48 << 20 // far more than the sockets hold
	s.put("large", strings.Repeat("x", size))
	l := s.share(s.Admin, wire.ShareSpec{Key: "large", MaxDownloads: 1})
	response, err := s.HTTP.Get(l.url)
	s.must(err)
	_, err = io.CopyN(io.Discard, response.Body, 1<<20)
	s.must(err)
	l.gives(http.StatusGone, "Range", "bytes=0-0")
	s.must(response.Body.Close())

	for deadline := time.Now().Add(time.Minute); l.send(http.MethodGet, "", "Range", "bytes=0-0").status == http.StatusGone; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("nothing was given back")
		}
	}
	l.gives(http.StatusGone, "Range", fmt.Sprintf("bytes=%d-", 1<<20-1))
	l.gives(http.StatusPartialContent, "Range", fmt.Sprintf("bytes=%d-", size/2))
}

func TestALinkMeetsTheGuardsOfAnyRequest(t *testing.T) {
	t.Parallel()
	s := start(t, linksOn)
	l := s.share(s.AddUser("ann", mayShare), wire.ShareSpec{})
	s.Clock.Advance(time.Hour)
	for _, condition := range []string{
		`"NumericGreaterThan":{"s3:signatureAge":"600000"}`, `"StringNotEquals":{"s3:authType":"REST-HEADER"}`,
		`"NotIpAddress":{"aws:SourceIp":"192.0.2.0/24"}`, `"Bool":{"aws:SecureTransport":"false"}`,
	} {
		_, err := s.S3(s.Admin).PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: new("data"), Policy: aws.String(servertest.Policy(
			`{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::data/*","Condition":{` + condition + `}}`))})
		s.must(err)
		event := s.Events(l.gives(http.StatusForbidden).header.Get("X-Amz-Request-Id"))[0]
		if event.Outcome != audit.Denied || event.Target != "share "+l.ID || event.Origin.User != "ann" {
			t.Errorf("%s: the trail has %+v", condition, event)
		}
		if listed := s.list(s.Admin)[0]; listed.State != "active" {
			t.Errorf("%s: what may work for another request is listed as %+v", condition, listed)
		}
	}
	_, err := s.S3(s.Admin).DeleteBucketPolicy(t.Context(), &s3.DeleteBucketPolicyInput{Bucket: new("data")})
	s.must(err)
	l.works()

	s.must(s.ReloadWith(linksOn + "limits: {per_identity: {requests_per_second: 1}}"))
	for sent := 0; l.send(http.MethodGet, "").status != http.StatusServiceUnavailable; sent++ {
		if sent == 500 {
			t.Fatal("the maker's limit does not hold")
		}
	}
	s.must(s.ReloadWith(""))
	l.gives(http.StatusNotFound)
	s.must(s.ReloadWith(linksOn))
	_, err = s.S3(s.Admin).DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: new("data"), Key: new("a")})
	s.must(err)
	l.gives(http.StatusNotFound)
}
