package sigv4

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/keylease/keylease/internal/base/secret"
)

type edit func(*http.Request, *Options)

func inAuthorization(old, replacement string) edit {
	return func(r *http.Request, _ *Options) {
		r.Header.Set("Authorization", strings.Replace(r.Header.Get("Authorization"), old, replacement, 1))
	}
}

func inQuery(old, replacement string) edit {
	return func(r *http.Request, _ *Options) {
		r.URL.RawQuery = strings.Replace(r.URL.RawQuery, old, replacement, 1)
	}
}

func withHeader(name, value string) edit {
	return func(r *http.Request, _ *Options) { r.Header.Set(name, value) }
}

func later(d time.Duration) edit { return func(_ *http.Request, o *Options) { o.Now = o.Now.Add(d) } }

type editCase struct {
	name string
	edit edit
	code string
}

func runEdits(t *testing.T, build func() *http.Request, opts Options, cases []editCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			r, opts := build(), opts
			c.edit(r, &opts)
			_, err := authenticate(r, opts)
			wantCode(t, err, c.code)
		})
	}
}

const mismatch = "SignatureDoesNotMatch"

func TestHeaderV4(t *testing.T) {
	const malformed = "AuthorizationHeaderMalformed"
	runEdits(t, func() *http.Request { return sdkSigned(t, newRequest("GET", "/b/k?a=1", nil)) }, s3Options, []editCase{
		{"at the limit of skew", later(MaxSkew), ""},
		{"old", later(MaxSkew + time.Second), "RequestTimeTooSkewed"},
		{"early", later(-MaxSkew - time.Second), "RequestTimeTooSkewed"},
		{"no date", withHeader("X-Amz-Date", ""), "AccessDenied"},
		{"other algorithm", inAuthorization("HMAC", "ECDSA-P256"), "InvalidArgument"},
		{"other service", inAuthorization("/s3/", "/sts/"), malformed},
		{"other day", inAuthorization("20260301", "20260228"), malformed},
		{"other region", inAuthorization("eu-1", "eu-2"), mismatch},
		{"long region", inAuthorization("eu-1", strings.Repeat("x", 200)), malformed},
		{"no terminator", inAuthorization("aws4_request", "aws5"), malformed},
		{"repeated part", inAuthorization("Signature=", "Signature=a,Signature="), malformed},
		{"repeated signed header", inAuthorization("host;", "host;host;"), malformed},
		{"host unsigned", inAuthorization("host;", ""), "AccessDenied"},
		{"unsigned x-amz header", withHeader("X-Amz-Acl", "public-read"), "AccessDenied"},
		{"unsigned header beside an absent signed one", func(r *http.Request, _ *Options) {
			r.Header.Del(tokenName)
			r.Header.Set("X-Amz-Acl", "public-read")
		}, "AccessDenied"},
		{"no payload hash", withHeader(contentSHA256Header, ""), "InvalidRequest"},
		{"other payload hash", withHeader(contentSHA256Header, EmptySHA256), mismatch},
		{"other query", inQuery("a=1", "a=2"), mismatch},
		{"bad escape", inQuery("a=1", "a=%"), "InvalidArgument"},
		{"semicolon", inQuery("a=1", "a=1;"), "SignatureDoesNotMatch"},
		{"too many parameters", inQuery("a=1", strings.Repeat("a&", 1001)), "InvalidArgument"},
		{"two kinds", inQuery("a=1", "Signature=x"), "InvalidArgument"},
		{"two tokens", inQuery("a=1", "x-amz-security-token=x"), "InvalidArgument"},
		{"other host", func(r *http.Request, _ *Options) { r.Host = "b.s3.test" }, mismatch},
		{"other method", func(r *http.Request, _ *Options) { r.Method = http.MethodDelete }, mismatch},
		{"other path", func(r *http.Request, _ *Options) { r.URL.Path = "/b//k" }, mismatch},
	})
}

func TestPresignedV4(t *testing.T) {
	const malformed = "AuthorizationQueryParametersError"
	runEdits(t, func() *http.Request { return sdkPresigned(t, "/b/k?X-Amz-Expires=3600") }, s3Options, []editCase{
		{"last second", later(time.Hour), ""},
		{"expired", later(time.Hour + time.Second), "AccessDenied"},
		{"not yet valid", later(-time.Hour), "AccessDenied"},
		{"extended", inQuery("=3600", "=3601"), mismatch},
		{"over a week", inQuery("=3600", "=604801"), malformed},
		{"negative", inQuery("=3600", "=-1"), "AccessDenied"},
		{"not a number", inQuery("=3600", "=1h"), malformed},
		{"repeated", inQuery("=3600", "=3600&X-Amz-Expires=3600"), malformed},
		{"bad date", inQuery("T120000Z", ""), malformed},
		{"added parameter", inQuery("=3600", "=3600&tagging"), mismatch},
		{"added copy source", withHeader("X-Amz-Copy-Source", "b/secret"), "AccessDenied"},
	})
}

func TestV2(t *testing.T) {
	opts := Options{Service: "s3", Now: time.Now(), AllowV2: true}
	common := []editCase{
		{"as signed", later(0), ""},
		{"turned off", func(_ *http.Request, o *Options) { o.AllowV2 = false }, "InvalidRequest"},
		{"not S3", func(_ *http.Request, o *Options) { o.Service = "sts" }, "IncompleteSignature"},
		{"other bucket", func(_ *http.Request, o *Options) { o.VirtualBucket = "c" }, mismatch},
		{"added header", withHeader("X-Amz-Copy-Source", "b/secret"), mismatch},
		{"added x-amz parameter", inQuery("versionId", "x-amz-acl=private&versionId"), mismatch},
		{"added sub-resource", inQuery("versionId", "retention&versionId"), mismatch},
	}
	request := func() http.Request { return *newRequest("GET", "/b/a%20b?versionId=v", nil) }
	runEdits(t, func() *http.Request { return received(signer.SignV2(request(), testID, testSecret, false)) }, opts,
		append(common, editCase{"old", later(time.Hour), "RequestTimeTooSkewed"}, editCase{"no colon", inAuthorization(":", ""), "InvalidArgument"}))
	runEdits(t, func() *http.Request { return received(signer.PreSignV2(request(), testID, testSecret, 60, false)) }, opts,
		append(common, editCase{"expired", later(time.Hour), "AccessDenied"}, editCase{"over a week", later(-8 * 24 * time.Hour), "AccessDenied"}))
}

func TestQueryAPIsSignTheBodyWhateverTheHeaderSays(t *testing.T) {
	body := []byte("Action=GetCallerIdentity")
	sum := sha256.Sum256(body)
	for payloadHash, code := range map[string]string{hex.EncodeToString(sum[:]): "", UnsignedPayload: mismatch} {
		r := newRequest("POST", "/", body)
		r.Header.Set(contentSHA256Header, payloadHash)
		must(0, sdkSigner.SignHTTP(t.Context(), testCreds, r, payloadHash, "sts", "", testTime))
		_, err := authenticate(received(r), Options{Service: "sts", Now: testTime, Body: body})
		wantCode(t, err, code)
		if got := ScopeService(r); got != "sts" {
			t.Errorf("ScopeService = %q", got)
		}
	}
}

func TestAnyKeyFromRealSigners(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	alphabet := []rune("ab/. +%~&=?#;*é日")
	for range 200 {
		key := make([]rune, 1+random.IntN(12))
		for i := range key {
			key[i] = alphabet[random.IntN(len(alphabet))]
		}
		query := "?X-Amz-Expires=9&prefix=" + url.QueryEscape(string(key))
		strict := string(AppendPath(nil, "/b/"+string(key))) + query
		lax := (&url.URL{Path: "/b/" + string(key)}).EscapedPath() + query
		byMinio := newRequest("GET", lax, nil)
		byMinio.Header.Set(contentSHA256Header, UnsignedPayload)
		for i, r := range []*http.Request{
			sdkSigned(t, newRequest("GET", strict, nil)), sdkSigned(t, newRequest("GET", lax, nil)), sdkPresigned(t, strict),
			received(signer.SignV4(*byMinio, testID, testSecret, testToken, "r")),
		} {
			now := must(time.Parse(TimeFormat, cmp.Or(r.Header.Get("X-Amz-Date"), r.URL.Query().Get("X-Amz-Date"))))
			s, err := authenticate(r, Options{Service: "s3", Now: now})
			if err != nil || s.AccessKeyID != testID || s.SessionToken.Reveal() != testToken || ScopeService(r) != "s3" {
				t.Fatalf("signer %d, key %q: %v", i, string(key), err)
			}
		}
	}
}

func TestForms(t *testing.T) {
	const policy = "eyJleHBpcmF0aW9uIjoiIn0="
	v4 := map[string]string{
		"policy": policy, "x-amz-algorithm": algorithmV4, "x-amz-date": testTime.Format(TimeFormat),
		"x-amz-credential": testID + "/20260301/r/s3/aws4_request",
		"x-amz-signature":  signer.PostPresignSignatureV4(policy, testTime, testSecret, "r"),
	}
	v2 := map[string]string{"policy": policy, "awsaccesskeyid": testID, "signature": signer.PostPresignSignatureV2(policy, testSecret)}
	for _, form := range []map[string]string{v4, v2} {
		check := func(code string) {
			s, err := ParseForm(func(name string) string { return form[name] }, s3Options)
			if err == nil {
				err = s.Verify(testKey)
			}
			wantCode(t, err, code)
		}
		check("")
		form["policy"] = "e30="
		check(mismatch)
		form["policy"] = ""
		check("InvalidArgument")
		form["policy"], form["signature"], form["x-amz-signature"] = policy, "x", "x"
		check("InvalidArgument")
	}
}

func TestUnsignedIsNil(t *testing.T) {
	if s, err := Parse(newRequest("GET", "/b?prefix=a", nil), s3Options); s != nil || err != nil {
		t.Errorf("Parse = %v, %v", s, err)
	}
	if s, err := ParseForm(func(string) string { return "" }, s3Options); s != nil || err != nil {
		t.Errorf("ParseForm = %v, %v", s, err)
	}
}

func TestMismatchShowsNoSecretAndCachesNothing(t *testing.T) {
	encrypted := newRequest("GET", "/b/k", nil)
	encrypted.Header.Set("X-Amz-Server-Side-Encryption-Customer-Key", "session key")
	encrypted.Header.Set(tokenName, testToken)
	v2 := encrypted.Clone(t.Context())
	v2.Header.Set("Date", testTime.Format(http.TimeFormat))
	v2.Header.Set("Authorization", "AWS id:x")
	for _, r := range []*http.Request{v2, sdkSigned(t, encrypted), sdkPresigned(t, "/b/k?X-Amz-Expires=9")} {
		wrong := NewKey(secret.New("wrong"))
		m, _ := errors.AsType[*Mismatch](must(Parse(r, s3Options)).Verify(wrong))
		if shown := m.CanonicalRequest + m.StringToSign; strings.Contains(shown, "session") || !strings.Contains(shown, "redacted") {
			t.Errorf("shown:\n%s", shown)
		}
		if printed := fmt.Sprintf("%+v", must(Parse(r, s3Options))); strings.Contains(printed, "session") {
			t.Errorf("printed: %s", printed)
		}
		if wrong.next.Load() != 0 {
			t.Error("a failed verification was cached")
		}
	}
}

func TestEmptySecretVerifiesNothing(t *testing.T) {
	policy := "e30="
	form := map[string]string{"policy": policy, "awsaccesskeyid": "id", "signature": signer.PostPresignSignatureV2(policy, "")}
	s := must(ParseForm(func(name string) string { return form[name] }, s3Options))
	wantCode(t, s.Verify(NewKey(secret.String{})), mismatch)
}

func TestSignIsHMAC(t *testing.T) {
	key, _ := testKey.forScope("a/b")
	for size := range 1100 {
		message := []byte(strings.Repeat("x", size))
		mac := hmac.New(sha256.New, key.key[:])
		mac.Write(message)
		if got := key.sign(message); string(got[:]) != fmt.Sprintf("%x", mac.Sum(nil)) {
			t.Fatalf("differs at %d bytes", size)
		}
	}
}

func outgoing() (Signer, *Outgoing) {
	stamp := testTime.Format(TimeFormat)
	return Signer{testID, testKey, "eu-1"}, &Outgoing{
		Method: "GET", Path: AppendPath(nil, "/b/a b"), Query: AppendQuery(nil, url.Values{"z": {"+"}, "acl": {""}}),
		PayloadHash: UnsignedPayload, Timestamp: stamp,
		Fields: []Field{{"host", "s3.test"}, {"x-amz-content-sha256", UnsignedPayload}, {"x-amz-date", stamp}, {"x-amz-security-token", testToken}},
	}
}

func TestSignerAgreesWithTheSDK(t *testing.T) {
	s, out := outgoing()
	want := sdkSigned(t, newRequest("GET", "/b/a%20b?z=%2B&acl", nil)).Header.Get("Authorization")
	if got := string(s.AppendAuthorization(nil, out)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
