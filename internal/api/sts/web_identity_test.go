package sts_test

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

type jwtClaims = oidctest.Claims

const anyS3 = `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`

// webServer is a server with one issuer.
type webServer struct {
	*servertest.Server
	t      *testing.T
	issuer *oidctest.Issuer
}

func startWeb(t *testing.T, providerSettings string) *webServer {
	t.Parallel()
	issuer := oidctest.Start(t)
	return &webServer{servertest.Start(t, issuer.Settings(providerSettings)), t, issuer}
}

// trust is a trust statement for the issuer. HOST in the condition stands for its name.
func (w *webServer) trust(effect, action, condition string) string {
	if condition != "" {
		condition = `,"Condition":{` + condition + `}`
	}
	return strings.ReplaceAll(`{"Effect":"`+effect+`","Action":"`+action+`","Principal":{"Federated":"arn:aws:iam::000000000000:oidc-provider/HOST"}`+condition+`}`, "HOST", w.issuer.Name())
}

func (w *webServer) openRole(name, statements string) string {
	return w.AddRole(name, w.trust("Allow", "sts:*", ""), strings.ReplaceAll(statements, "HOST", w.issuer.Name()))
}

func (w *webServer) exchange(role, token string) (*sts.AssumeRoleWithWebIdentityOutput, error) {
	return w.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(w.t.Context(), &sts.AssumeRoleWithWebIdentityInput{RoleArn: &role, RoleSessionName: aws.String("job"), WebIdentityToken: &token})
}

func (w *webServer) signIn(role string, changes jwtClaims) aws.Credentials {
	w.t.Helper()
	out, err := w.exchange(role, w.issuer.Token(changes))
	if err != nil {
		w.t.Fatal(err)
	}
	return servertest.Credentials(out.Credentials)
}

func (w *webServer) wantSignIn(role string, changes jwtClaims, code string) error {
	w.t.Helper()
	_, err := w.exchange(role, w.issuer.Token(changes))
	servertest.WantCode(w.t, err, code)
	return err
}

// post is for forms that the SDK will not send.
func (w *webServer) post(form url.Values) (status int, body string) {
	form.Set("Action", "AssumeRoleWithWebIdentity")
	response, err := w.HTTP.PostForm(w.URLs().STS, form)
	if err != nil {
		w.t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (w *webServer) open(creds aws.Credentials) *session.Session {
	view, _ := w.Directory().View()
	opened, err := session.Open(secret.New(creds.SessionToken), func(uuid.UUID) *session.Key { return view.ActiveSealingKey() })
	if err != nil {
		w.t.Fatal(err)
	}
	return opened
}

func (w *webServer) wantAlive(creds aws.Credentials, code string) {
	w.t.Helper()
	_, err := w.STS(creds).GetCallerIdentity(w.t.Context(), nil)
	servertest.WantCode(w.t, err, code)
}

func TestWebIdentityResult(t *testing.T) {
	w := startWeb(t, "")
	out, err := w.exchange(w.openRole("reader", anyS3), "\n"+w.issuer.Token(jwtClaims{"sub": "<a&b>", "exp": time.Now().Unix() + 60})+"\r\n")
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintln(*out.SubjectFromWebIdentityToken, *out.Provider, *out.Audience, *out.AssumedRoleUser.Arn, time.Until(*out.Credentials.Expiration).Round(10*time.Minute))
	if want := fmt.Sprintln("<a&b>", w.issuer.URL, "keylease arn:aws:sts::000000000000:assumed-role/reader/job 1h0m0s"); got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestWebIdentityCappedToTokenExpiry(t *testing.T) {
	w := startWeb(t, "cap_to_token_expiry: true")
	role, end := w.openRole("reader", anyS3), time.Now().Unix()+120
	if got := w.signIn(role, jwtClaims{"exp": end}).Expires.Unix(); got != end {
		t.Errorf("the session ends at %d, want %d", got, end)
	}
	_ = w.wantSignIn(role, jwtClaims{"exp": end - 130}, "ExpiredTokenException")
}

func TestChainedSessionsKeepTheTokensExpiry(t *testing.T) {
	for setting, capped := range map[string]bool{"cap_to_token_expiry: true": true, "cap_to_token_expiry: false": false} {
		t.Run(setting, func(t *testing.T) {
			w := startWeb(t, setting)
			role, end := w.AddRole("any", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*"}`, ""), time.Now().Unix()+120
			grandchild := w.Assume(w.Assume(w.signIn(w.openRole("first", ""), jwtClaims{"exp": end}), role, ""), role, "")
			if got := grandchild.Expires.Unix(); (got == end) != capped {
				t.Errorf("the chain ends at %d, and its token at %d", got, end)
			}
			w.Clock.Advance(3 * time.Minute)
			w.wantAlive(grandchild, map[bool]string{true: "ExpiredToken"}[capped])
		})
	}
}

func TestWebIdentitySwitchChangesNothingElse(t *testing.T) {
	w := startWeb(t, "")
	role := w.openRole("reader", anyS3)
	creds := w.signIn(role, nil)
	w.Restart(strings.Replace(w.issuer.Settings(""), "enabled: true", "enabled: false", 1))
	if err := w.wantSignIn(role, nil, "AccessDenied"); !strings.Contains(fmt.Sprint(err), "web_identity.enabled") {
		t.Errorf("the refusal does not name the setting: %v", err)
	}
	w.wantAlive(creds, "")
}

func TestWebIdentityStartsWhileIssuerIsDown(t *testing.T) {
	w := startWeb(t, "")
	role := w.openRole("reader", anyS3)
	w.issuer.Intercept(oidctest.Down)
	w.Restart(w.issuer.Settings(""))
	_ = w.wantSignIn(role, nil, "IDPCommunicationError")
	w.issuer.Intercept(nil)
	w.Clock.Advance(5 * time.Second)
	w.signIn(role, nil)
}

func TestWebIdentityForm(t *testing.T) {
	w := startWeb(t, "grants: {analysts: [s3-read-only]}")
	role, token := w.openRole("reader", anyS3), w.issuer.Token(nil)
	for want, form := range map[string]url.Values{
		"400 ValidationError WebIdentityToken is required": {"RoleArn": {role}, "RoleSessionName": {"job"}},
		"400 ValidationError RoleSessionName is required":  {"RoleArn": {role}, "WebIdentityToken": {token}},
		"400 ValidationError ProviderId is not supported":  {"WebIdentityToken": {token}, "ProviderId": {"www.amazon.com"}},
		"400 ValidationError SourceIdentity is not":        {"WebIdentityToken": {token}, "SourceIdentity": {"root"}},
		"403 AccessDenied no rights without a role":        {"WebIdentityToken": {token}},
		"413 RequestEntityTooLarge 65536 bytes":            {"WebIdentityToken": {token + strings.Repeat(" ", 64<<10)}},
	} {
		status, body := w.post(form)
		if parts := strings.SplitN(want, " ", 3); fmt.Sprint(status) != parts[0] || !strings.Contains(body, parts[1]) || !strings.Contains(body, parts[2]) {
			t.Errorf("got %d %s, want %s", status, body, want)
		}
	}
}

// Audit events, the log and the database are read as bytes, so a new field cannot hide a leak.
func TestRawJWTIsKeptNowhere(t *testing.T) {
	w := startWeb(t, "")
	role := w.openRole("reader", anyS3)
	good := w.issuer.Token(jwtClaims{"phone_number": "not-chosen"})
	tokens := []string{
		good, good + "x", "Bearer " + good, w.issuer.Token(jwtClaims{"aud": "account"}), w.issuer.Token(jwtClaims{"exp": 1}),
		w.issuer.Token(jwtClaims{"iss": "https://elsewhere.example"}), oidctest.NewKey(t, "other").Sign(t, w.issuer.Payload(nil), nil),
	}
	var seen strings.Builder
	for _, token := range tokens {
		for _, role := range []string{role, role + "-missing"} {
			_, body := w.post(url.Values{"RoleArn": {role}, "RoleSessionName": {"job"}, "WebIdentityToken": {token}})
			seen.WriteString(body)
		}
	}
	out, err := w.exchange(role, good)
	if err != nil {
		t.Fatal(err)
	}
	opened := w.open(servertest.Credentials(out.Credentials))
	fmt.Fprintf(&seen, "%+v %+v", opened, opened.Identity)
	w.Stop()
	seen.WriteString(w.LogText())
	err = filepath.WalkDir(w.Config.DataDir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		seen.Write(content)
		return err
	})
	digest := sha256.Sum256([]byte(good))
	for _, want := range []string{`"` + hex.EncodeToString(digest[:]) + `"`, "level=DEBUG", "audience was account, expected keylease", "SQLite format"} {
		if err != nil || !strings.Contains(seen.String(), want) {
			t.Errorf("%s was not among what was searched (%v)", want, err)
		}
	}
	for _, part := range strings.Split(strings.Join(tokens, ".")+".not-chosen", ".") {
		if strings.Contains(seen.String(), part[:min(len(part), 40)]) {
			t.Errorf("found %s", part)
		}
	}
}

func TestWebIdentityRefusalIsAudited(t *testing.T) {
	w := startWeb(t, "")
	err := w.wantSignIn(w.openRole("reader", anyS3), jwtClaims{"aud": "account"}, "InvalidIdentityToken")
	event := w.Events(servertest.RequestID(err))[0]
	if event.Origin.Provider != "idp" || event.Reason != "audience was account, expected keylease or console" || strings.Contains(err.Error(), "console") {
		t.Errorf("got %+v for %v", event, err)
	}
}

func TestStoredProviderComesAndGoes(t *testing.T) {
	t.Parallel()
	w := &webServer{servertest.Start(t, "web_identity: {enabled: true, allow_insecure_http: true}"), t, oidctest.StartHTTP(t)}
	role, token := w.openRole("reader", anyS3), w.issuer.Token(nil)
	record := &directory.OIDCProvider{Issuer: w.issuer.URL}
	store := func(audience string) {
		w.Update(func(tx *directory.Tx) {
			directory.OIDCProviders.Put(tx, &directory.OIDCProvider{Issuer: record.Issuer, Audiences: []string{audience}})
		})
	}
	want := func(code string) {
		t.Helper()
		_, err := w.exchange(role, token)
		servertest.WantCode(t, err, code)
	}
	want("InvalidIdentityToken")
	store(oidctest.Audience)
	want("")
	creds := w.signIn(role, nil)
	_ = w.wantSignIn(role, jwtClaims{"iss": w.issuer.URL + "/"}, "InvalidIdentityToken")

	w.issuer.Intercept(oidctest.Down)
	store("other")
	want("InvalidIdentityToken")
	store(oidctest.Audience)
	want("")
	w.wantAlive(creds, "")

	w.Update(func(tx *directory.Tx) { directory.OIDCProviders.Delete(tx, record.Provider()) })
	want("InvalidIdentityToken")
	w.wantAlive(creds, "AccessDenied")

	w.issuer.Intercept(nil)
	store(oidctest.Audience)
	w.Restart("web_identity: {enabled: true}")
	want("IDPCommunicationError") // plain HTTP
}

func (w *webServer) signInWithoutRole(changes jwtClaims) aws.Credentials {
	w.t.Helper()
	status, body := w.post(url.Values{"WebIdentityToken": {w.issuer.Token(changes)}})
	var reply struct {
		Credentials struct {
			ID                            string `xml:"AccessKeyId"`
			SecretAccessKey, SessionToken string
		} `xml:"AssumeRoleWithWebIdentityResult>Credentials"`
	}
	if err := xml.Unmarshal([]byte(body), &reply); err != nil || status != http.StatusOK {
		w.t.Fatalf("%v: %s", err, body)
	}
	return aws.Credentials{AccessKeyID: reply.Credentials.ID, SecretAccessKey: reply.Credentials.SecretAccessKey, SessionToken: reply.Credentials.SessionToken}
}
