package server_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/google/go-cmp/cmp"
	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/session"
)

// releasedDir has a data directory from each release that changed a format. None of them is ever edited.
const releasedDir = "../../test/released"

// manifest is what a release promised about its data directory. Fields may be added, and not changed.
type manifest struct {
	Written time.Time
	// Objects has the length of each object, whose text is objectText's.
	Objects map[string]int
	// Credentials begins with the administrator's.
	Credentials   []releasedCredential
	ConsoleToken  string
	ConsoleProof  session.Proof
	ConsoleEnd    time.Time
	OverlapToken  string
	OverlapEnd    time.Time
	MFASerial     string
	MFASeed       string
	Handle        string
	HandleSecret  string
	UsedKey       string
	DeniedRequest string
}

type releasedCredential struct {
	Name, AccessKeyID, Secret, Token string
	// Reads has the error code of reading each object, or "" if that is allowed.
	Reads map[string]string
}

func (c releasedCredential) credentials() aws.Credentials {
	return aws.Credentials{AccessKeyID: c.AccessKeyID, SecretAccessKey: c.Secret, SessionToken: c.Token}
}

func objectText(length int) string {
	text := make([]byte, length)
	for i := range text {
		text[i] = byte('a' + i%23)
	}
	return string(text)
}

func releasedSettings(issuer *oidctest.Issuer) string {
	return "managed_keys: {enabled: true}\nshare_links: {enabled: true}\n" + issuer.Settings("grants: {readers: [s3-read-only]}")
}

func TestOpensWhatEveryReleaseWrote(t *testing.T) {
	t.Parallel()
	manifests, err := filepath.Glob(filepath.Join(releasedDir, "*", "manifest.json"))
	if err != nil || len(manifests) == 0 {
		t.Fatal("found no released data", err)
	}
	for _, path := range manifests {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) { openReleased(t, filepath.Dir(path)) })
	}
}

func openReleased(t *testing.T, dir string) {
	var m manifest
	text, err := os.ReadFile(filepath.Join(dir, "manifest.json"))
	must(t, err)
	must(t, json.Unmarshal(text, &m))
	dataDir := t.TempDir()
	must(t, os.CopyFS(dataDir, os.DirFS(dir)))
	must(t, os.Chmod(filepath.Join(dataDir, "master.key"), 0o600))
	s := servertest.StartOn(t, dataDir, m.Written, releasedSettings(oidctest.Start(t)))
	s.Admin = m.Credentials[0].credentials()
	if _, created := s.AdminEnv(); created {
		t.Error("the database was taken for a new one")
	}

	var retrieved wire.KeyWithSecret
	must(t, s.CallAdmin(s.Admin, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: wire.Secret{String: secret.New(m.Handle)}}, &retrieved))
	var used wire.Key
	must(t, s.CallAdmin(s.Admin, http.MethodGet, "/keys/"+m.UsedKey, nil, &used))
	var why wire.Explanation
	must(t, s.CallAdmin(s.Admin, http.MethodGet, "/requests/"+m.DeniedRequest, nil, &why))
	if retrieved.SecretAccessKey.Reveal() != m.HandleSecret || used.LastUsedAt.IsZero() || len(why.Policies) == 0 {
		t.Errorf("the handle, last use or explanation is lost: %+v\n%+v\n%+v", retrieved, used, why)
	}
	m.checkReads(t, s)
	if directory.Shares.Len(directorytest.View(t, s.Directory())) > 0 {
		response, err := s.HTTP.PostForm(s.URLs().S3+"/~share/"+releasedLink, url.Values{"password": {"open"}})
		must(t, err)
		if must(t, response.Body.Close()); response.StatusCode != http.StatusOK || response.ContentLength != int64(m.Objects["in"]) {
			t.Errorf("the share link gives %s", response.Status)
		}
	}

	console, err := session.Open(secret.New(m.ConsoleToken), directorytest.View(t, s.Directory()).SealingKey)
	must(t, err)
	if diff := cmp.Diff(m.ConsoleProof, console.Proof); console.Kind != session.Console || diff != "" || !console.NotAfter.Equal(m.ConsoleEnd) {
		t.Errorf("the console's session is of kind %d, with the limit %s: %s", console.Kind, console.NotAfter, diff)
	}

	overlap, err := session.Open(secret.New(m.OverlapToken), directorytest.View(t, s.Directory()).SealingKey)
	if err != nil || !overlap.KeyExpires.Equal(m.OverlapEnd) {
		t.Errorf("a session has lost the end of its secret: %+v, %v", overlap, err)
	}

	s.Clock.Advance(5 * time.Minute) // past the code that was used
	m.withMFA(t, s)
}

func (m *manifest) checkReads(t *testing.T, s *servertest.Server) {
	for _, c := range m.Credentials {
		for key, code := range c.Reads {
			text, err := getText(t, s, c.credentials(), key)
			if servertest.Code(err) != code || err == nil && text != objectText(m.Objects[key]) {
				t.Errorf("%s reads %s: got %d bytes, %v; want the code %q", c.Name, key, len(text), err, code)
			}
		}
	}
}

// withMFA returns a session of the administrator that has shown a code.
func (m *manifest) withMFA(t *testing.T, s *servertest.Server) aws.Credentials {
	code, err := totp.GenerateCode(m.MFASeed, s.Clock.Now())
	must(t, err)
	out, err := s.STS(s.Admin).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{SerialNumber: &m.MFASerial, TokenCode: &code})
	must(t, err)
	return servertest.Credentials(out.Credentials)
}
