package keys_test

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
)

const wrongSecret = "SignatureDoesNotMatch"

func importing(id, plain string) wire.KeyImport {
	return wire.KeyImport{AccessKeyID: id, SecretAccessKey: wire.Secret{String: secret.New(plain)}}
}

func TestLifeOfAKey(t *testing.T) {
	r := start(t, enabled)
	key := r.create(r.Admin, wire.KeySpec{User: "admin"})
	if shown := r.show(key); len(key.AccessKeyID) != 20 || shown.ExpiresAt.Sub(shown.CreatedAt) != 90*units.Day || shown.User != "admin" {
		t.Errorf("got %+v", shown)
	}
	session := r.Assume(key, "", "")
	r.wantS3(session, "")
	r.wantPost(r.Admin, on(key, "disable"), nil, "", "")
	r.wantS3(key, unknown)
	r.wantPost(r.Admin, on(key, "enable"), nil, "", "")
	r.wantS3(key, "")
	r.wantS3(session, denied)

	second := r.obtain(r.Admin, on(key, "rotate"), nil)
	r.wantS3(key, wrongSecret)
	third := r.obtain(r.Admin, on(key, "rotate"), wire.KeyRotation{Overlap: wire.Duration(time.Hour)})
	r.wantS3(second, "")
	r.wantPost(second, on(key, "rotate"), wire.KeyRotation{Overlap: wire.Duration(time.Hour)}, denied, "outlives")
	r.Clock.Advance(time.Hour)
	r.wantS3(second, wrongSecret)
	r.wantS3(third, "")

	r.Clock.Advance(90 * units.Day)
	r.wantS3(third, unknown)
	r.wantPost(r.Admin, on(key, "rotate"), nil, "KeyExpired", "create a new one")
	wantCode(t, r.CallAdmin(r.Admin, http.MethodDelete, on(key, ""), nil, nil), "")
	wantCode(t, r.CallAdmin(r.Admin, http.MethodGet, on(key, ""), nil, nil), "NoSuchEntity")
	r.wantPost(r.Admin, on(r.Admin, "disable"), nil, "NoSuchEntity", "aws iam")
}

func TestPolicyAndExpiryBindSessions(t *testing.T) {
	r := start(t, enabled)
	key := r.create(r.Admin, wire.KeySpec{
		Lifetime: wire.Duration(20 * time.Minute), Policy: servertest.Policy(allowAll + `,{"Effect":"Deny","Action":"s3:ListAllMyBuckets","Resource":"*"}`),
	})
	role := r.AddRole("all", `{"Effect":"Allow","Principal":{"AWS":"000000000000"},"Action":"sts:AssumeRole"}`, allowAll)
	session := r.Assume(key, role, "")
	r.wantS3(key, denied)
	r.wantS3(session, denied)
	if !session.Expires.Equal(key.Expires) {
		t.Errorf("the session ends at %s and its key at %s", session.Expires, key.Expires)
	}
}

func TestHandleWorksOnceForItsCaller(t *testing.T) {
	r := start(t, enabled)
	key := r.create(r.Admin, wire.KeySpec{})
	rotate := func() wire.Secret {
		rotated, err := r.post(r.Admin, on(key, "rotate"), nil)
		r.must(err)
		return rotated.Handle
	}
	wantBad := func(caller aws.Credentials, handle wire.Secret) {
		t.Helper()
		_, err := r.retrieve(caller, handle)
		wantCode(t, err, "InvalidHandle")
	}
	earlier, handle := rotate(), rotate()
	wantBad(r.Admin, earlier)
	wantBad(r.Admin, wire.Secret{})
	wantBad(r.AddUser("other", allowAll), handle)
	wantBad(r.Assume(r.Admin, "", ""), handle)

	r.Restart(enabled)
	var wins atomic.Int32
	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			if _, err := r.retrieve(r.Admin, handle); err == nil {
				wins.Add(1)
			}
		})
	}
	if racers.Wait(); wins.Load() != 1 {
		t.Errorf("the handle worked %d times", wins.Load())
	}
	handle = rotate()
	r.Clock.Advance(time.Minute)
	wantBad(r.Admin, handle)
	handle = rotate()
	r.wantPost(r.Admin, on(key, "disable"), nil, "", "")
	wantBad(r.Admin, handle)
}

func TestSettingsAreNamedInRefusals(t *testing.T) {
	r := start(t, enabled)
	key := r.create(r.Admin, wire.KeySpec{})
	session := r.Assume(key, "", "")
	r.Restart("managed_keys: {enabled: true}")
	r.wantPost(r.Admin, "/import", importing("LEGACY", strings.Repeat("s", 32)), "ImportDisabled", "managed_keys.allow_import")

	r.Restart("")
	for _, path := range []string{"", "/import", on(key, "rotate"), on(key, "enable")} {
		r.wantPost(r.Admin, path, nil, "ManagedKeysDisabled", "managed_keys.enabled")
	}
	r.wantS3(key, unknown)
	r.wantPost(session, "", nil, "InvalidClientTokenId", "managed_keys.enabled")
	r.wantPost(r.Admin, on(key, "disable"), nil, "", "")
	wantCode(t, r.CallAdmin(r.Admin, http.MethodGet, "/keys", nil, nil), "")
	wantCode(t, r.CallAdmin(r.Admin, http.MethodDelete, on(key, ""), nil, nil), "")
}

func TestBadKeysAreRefused(t *testing.T) {
	r := start(t, enabled)
	for says, text := range map[string]string{
		"line 2, column": "{\n]",
		"s3:GetObject":   servertest.Policy(`{"Effect":"Allow","Action":"s3:GetObjcet","Resource":"*"}`),
		"Resource":       servertest.Policy(`{"Effect":"Allow","Action":"s3:GetObject","Resource":"bucket"}`),
		"Principal":      servertest.Policy(`{"Effect":"Allow","Principal":"*","Action":"*","Resource":"*"}`),
		"50":             servertest.Policy(strings.Repeat(allowAll+",", 50) + allowAll),
		"131072":         servertest.Policy(allowAll) + strings.Repeat(" ", 128<<10),
	} {
		r.wantPost(r.Admin, "", wire.KeySpec{Policy: text}, "MalformedPolicyDocument", says)
	}
	for says, spec := range map[string]any{
		"365d":             wire.KeySpec{Lifetime: wire.Duration(366 * units.Day)},
		"more than 0":      map[string]string{"lifetime": "0s"},
		"not both":         wire.KeySpec{User: "admin", Subject: "a:b"},
		"PROVIDER:SUBJECT": wire.KeySpec{Subject: "alice"},
		"with a subject":   wire.KeySpec{Groups: []string{"g"}},
		"one line":         wire.KeySpec{Description: "a\nb"},
	} {
		r.wantPost(r.Admin, "", spec, invalid, says)
	}
	r.wantPost(r.Admin, "", wire.KeySpec{User: "nobody"}, "NoSuchEntity", "nobody")
	r.wantPost(r.Admin, "", wire.KeySpec{Subject: "nowhere:a"}, "NoSuchEntity", "nowhere")
	r.wantPost(r.Admin, "/ANY/rotate", wire.KeyRotation{Overlap: wire.Duration(31 * units.Day)}, invalid, "30d")
}

func TestImport(t *testing.T) {
	r, plain := start(t, enabled), strings.Repeat("s", 32)
	r.wantPost(r.Admin, "/import", importing("LEGACY", plain[1:]), invalid, "32")
	r.wantPost(r.Admin, "/import", importing("alice,bob", plain), invalid, "imported id")
	r.wantPost(r.Admin, "/import", importing("ASIAEXAMPLE", plain), invalid, "sessions")
	r.wantPost(r.Admin, "/import", importing(r.Admin.AccessKeyID, plain), "EntityAlreadyExists", "taken")
	var winner atomic.Value
	var racers sync.WaitGroup
	for i := range 8 {
		racers.Go(func() {
			own := plain + strconv.Itoa(i)
			if _, err := r.post(r.Admin, "/import", importing("LEGACY", own)); err == nil && winner.Swap(own) != nil {
				t.Error("two imports took one id")
			}
		})
	}
	racers.Wait()
	r.wantS3(aws.Credentials{AccessKeyID: "LEGACY", SecretAccessKey: winner.Load().(string)}, "")
}

func TestListsPageAndFilter(t *testing.T) {
	r := start(t, enabled)
	r.AddUser("bob", "")
	var made []aws.Credentials
	for i, user := range []string{"bob", "admin", "bob", "admin", "bob"} {
		lifetime := wire.Duration(time.Duration(5-i) * units.Day)
		made = append(made, r.create(r.Admin, wire.KeySpec{User: user, Lifetime: lifetime, Description: "Job " + strconv.Itoa(i)}))
	}
	r.wantPost(r.Admin, on(made[1], "disable"), nil, "", "")
	r.Clock.Advance(units.Day)
	for query, want := range map[string]string{
		"": "43210", "user=BOB": "420", "own=true": "31", "search=job+2": "2", "search=adm": "31",
		"state=expired": "4", "state=disabled": "1", "state=active": "320", "expiring_within=2d": "32",
	} {
		var got string
		for cursor, more := "", true; more; {
			var page wire.KeyList
			r.must(r.CallAdmin(r.Admin, http.MethodGet, "/keys?limit=2&cursor="+cursor+"&"+query, nil, &page))
			for _, key := range page.Keys {
				got += strconv.Itoa(slices.IndexFunc(made, func(c aws.Credentials) bool { return c.AccessKeyID == key.AccessKeyID }))
			}
			cursor, more = page.Next, page.Next != ""
		}
		if got != want {
			t.Errorf("%s: got keys %s, want %s", query, got, want)
		}
	}
	for _, query := range []string{"limit=1001", "state=on", "cursor=x", "usr=bob", "expiring_within=soon"} {
		wantCode(t, r.CallAdmin(r.Admin, http.MethodGet, "/keys?"+query, nil, nil), invalid)
	}
}

func TestLastUseOutlivesARestartAndChangesNoVersion(t *testing.T) {
	r := start(t, enabled)
	key := r.create(r.Admin, wire.KeySpec{})
	lastUsed := func() (*time.Time, string) {
		out, err := r.IAM(r.Admin).GetAccessKeyLastUsed(t.Context(), &iam.GetAccessKeyLastUsedInput{AccessKeyId: &key.AccessKeyID})
		r.must(err)
		return out.AccessKeyLastUsed.LastUsedDate, *out.UserName + " " + *out.AccessKeyLastUsed.ServiceName
	}
	r.wantS3(aws.Credentials{AccessKeyID: key.AccessKeyID, SecretAccessKey: "wrong"}, wrongSecret)
	if at, use := lastUsed(); at != nil || use != "admin N/A" {
		t.Errorf("after a wrong signature: %v, %s", at, use)
	}
	before, _ := r.Directory().View()
	r.wantS3(key, "")
	shown := r.show(key)
	r.Restart(enabled)
	if at, use := lastUsed(); at == nil || !at.Equal(shown.LastUsedAt) || use != "admin s3" {
		t.Errorf("got %v, %s; want %s", at, use, shown.LastUsedAt)
	}
	if after, _ := r.Directory().View(); after.Version() != before.Version() {
		t.Error("a use changed the directory")
	}
	_, err := r.IAM(r.AddUser("bob", "")).GetAccessKeyLastUsed(t.Context(), &iam.GetAccessKeyLastUsedInput{AccessKeyId: &key.AccessKeyID})
	wantCode(t, err, denied)
}
