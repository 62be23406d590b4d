package keystone

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	rightSecret = "right"
	refused     = "InvalidAccessKeyId"
	outage      = "ServiceUnavailable"
)

// cloud stands in for Keystone where a test needs a flood or a stopped clock; test/interop has the real one.
// It knows the keys that begin with "key", and takes a signature for right if the test made it with rightSecret.
type cloud struct {
	*Provider
	t       *testing.T
	elapsed atomic.Int64
	right   sync.Map

	secretsReadable, disabled, wrongPassword, foreign atomic.Bool
	generation                                        atomic.Int64 // of the one valid service token
	verifications, logins, validations                atomic.Int64
}

func newCloud(t *testing.T, secretsReadable bool) *cloud {
	c, start := &cloud{t: t}, time.Now()
	c.secretsReadable.Store(secretsReadable)
	server := httptest.NewServer(c)
	t.Cleanup(server.Close)
	settings := &config.Keystone{URL: server.URL}
	settings.SetDefaults()
	settings.Timeout = time.Minute
	var err error
	if c.Provider, err = New(Options{
		Settings: settings, Log: slog.New(slog.DiscardHandler), Now: func() time.Time { return start.Add(time.Duration(c.elapsed.Load())) },
	}); err != nil {
		t.Fatal(err)
	}
	return c
}

func (c *cloud) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body struct{ Credentials signedText }
	_ = json.NewDecoder(r.Body).Decode(&body)
	_, right := c.right.Load(body.Credentials.Signature)
	authorized := r.Header.Get("X-Auth-Token") == fmt.Sprint(c.generation.Load())
	status, domain := http.StatusOK, `{"id":"default","name":"Default"}`
	if c.foreign.Load() {
		domain = `{"id":"d2","name":"Other"}`
	}
	switch r.Method + " " + r.URL.Path {
	case "POST /v3/auth/tokens":
		c.logins.Add(1)
		authorized = !c.wrongPassword.Load()
		w.Header().Set("X-Subject-Token", fmt.Sprint(c.generation.Load()))
	case "HEAD /v3/auth/tokens":
		c.validations.Add(1)
	case "POST /v3/s3tokens":
		if c.verifications.Add(1); !strings.HasPrefix(body.Credentials.Access, "key") {
			status = http.StatusNotFound
		} else if !right || c.disabled.Load() {
			status = http.StatusUnauthorized
		}
	default:
		if !c.secretsReadable.Load() {
			status = http.StatusForbidden
		}
	}
	if !authorized {
		status = http.StatusUnauthorized
	}
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"credential":{"secret":%q},"token":{"issued_at":"2120-01-01T00:00:00Z","expires_at":"2120-01-01T01:00:00Z",
		"user":{"id":"u1","name":"alice","domain":%s},"project":{"id":"p1","name":"demo","domain":%[2]s},"roles":[{"name":"Member"}]}}`, rightSecret, domain)
}

func (c *cloud) try(service, key, secretKey string) (*identity.Identity, error) {
	r := httptest.NewRequest(http.MethodGet, "http://localhost/bucket", nil)
	r.Header.Set("X-Amz-Content-Sha256", sigv4.EmptySHA256)
	creds := aws.Credentials{AccessKeyID: key, SecretAccessKey: secretKey}
	if err := v4.NewSigner().SignHTTP(c.t.Context(), creds, r, sigv4.EmptySHA256, service, "", c.Now()); err != nil {
		return nil, err
	}
	sig, err := sigv4.Parse(r, sigv4.Options{Service: service, Now: c.Now()})
	if err != nil {
		return nil, err
	}
	if secretKey == rightSecret {
		c.right.Store(sig.Provided(), true)
	}
	return c.Verify(c.t.Context(), sig)
}

func (c *cloud) want(code, key, secretKey string) {
	c.t.Helper()
	if _, err := c.try("s3", key, secretKey); code == "" && err != nil || code != "" && !apierr.HasCode(err, code) {
		c.t.Errorf("key %.20s: got %v, want the code %q", key, err, code)
	}
}

func (c *cloud) wantCount(what string, counter *atomic.Int64, least, most int64) {
	c.t.Helper()
	if got := counter.Swap(0); got < least || got > most {
		c.t.Errorf("got %d %s, want %d to %d", got, what, least, most)
	}
}

func together(n int, do func(i int)) {
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { do(i) })
	}
	group.Wait()
}

func TestFloodIsBoundedAndSparesKnownKeys(t *testing.T) {
	for _, readable := range []bool{true, false} {
		c := newCloud(t, readable)
		c.want("", "key", rightSecret)
		c.elapsed.Add(int64(2 * time.Minute))
		c.verifications.Store(0)
		together(300, func(i int) {
			if _, err := c.try("s3", fmt.Sprint("unknown", i), "x"); err == nil {
				t.Error("an unknown key was accepted")
			}
		})
		c.wantCount("verifications", &c.verifications, strangerBurst, strangerBurst+strangerSlots)
		c.want("", "key", rightSecret)
		c.want(outage, "key-new", rightSecret)
		c.elapsed.Add(int64(3 * time.Second))
		c.want("", "key-new", rightSecret)
	}
}

func TestGuessesAreBoundedAndSpareTheSecretsHolder(t *testing.T) {
	c := newCloud(t, true)
	c.want("", "key", rightSecret)
	c.want(refused, "key", "wrong")
	c.wantCount("verifications", &c.verifications, 1, 1)

	c.elapsed.Add(int64(2 * time.Minute))
	for range keyBurst {
		c.want(refused, "key", "wrong")
	}
	c.want(outage, "key", "wrong")
	c.wantCount("verifications", &c.verifications, keyBurst, keyBurst)
	c.wantCount("validations", &c.validations, 1, 1)
	c.wantCount("logins", &c.logins, 1, 1)
	c.want("", "key", rightSecret)
}

func TestACrowdWithOneKeyIsAdmitted(t *testing.T) {
	c := newCloud(t, true)
	together(200, func(int) { c.want("", "key", rightSecret) })
	c.wantCount("verifications", &c.verifications, 1, strangerSlots)
	c.wantCount("logins", &c.logins, 1, 1)

	c = newCloud(t, false)
	together(100, func(int) { c.want("", "key", rightSecret) })
	c.wantCount("verifications", &c.verifications, 100, 100)
}

func TestDisabledUserIsOutWhenTheCacheEnds(t *testing.T) {
	c := newCloud(t, true)
	c.want("", "key", rightSecret)
	c.disabled.Store(true)
	c.elapsed.Add(int64(time.Minute - 1))
	c.want("", "key", rightSecret)
	c.elapsed.Add(1)
	c.want(refused, "key", rightSecret)
	c.want(refused, "key", rightSecret)
}

func TestServiceToken(t *testing.T) {
	c := newCloud(t, true)
	c.want("", "key", rightSecret)
	c.elapsed.Add(int64(45 * time.Minute))
	c.want("", "key", rightSecret)
	c.wantCount("logins", &c.logins, 2, 2)

	// A right signature makes us doubt our token, even just after a validation.
	c.elapsed.Add(int64(time.Minute))
	c.want(refused, "key", "wrong")
	c.generation.Add(1)
	c.want("", "key", rightSecret)
	c.wantCount("logins", &c.logins, 1, 1)

	c.wrongPassword.Store(true)
	c.elapsed.Add(int64(time.Hour))
	for range 5 {
		c.want(outage, "key", rightSecret)
	}
	c.wantCount("logins", &c.logins, 1, 1)
	if err := c.Check(t.Context()); err == nil || !strings.Contains(err.Error(), "keystone.username") {
		t.Errorf("the probe says %v", err)
	}
	c.wrongPassword.Store(false)
	c.elapsed.Add(int64(loginPause))
	c.want("", "key", rightSecret)
}

func TestWhatKeystoneCannotJudgeIsNotSent(t *testing.T) {
	c := newCloud(t, true)
	c.want(refused, "key"+strings.Repeat("x", 255), rightSecret)
	if _, err := c.try("keylease", "key", rightSecret); !apierr.HasCode(err, refused) {
		t.Errorf("on the admin API: got %v", err)
	}
	form, err := sigv4.ParseForm(func(name string) string {
		return map[string]string{"policy": "any text", "awsaccesskeyid": "key", "signature": "x"}[name]
	}, sigv4.Options{AllowV2: true})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := c.Verify(t.Context(), form); !apierr.HasCode(err, refused) {
		t.Errorf("in a form: got %v", err)
	}
	c.wantCount("verifications", &c.verifications, 0, 0)
}

func TestNamesOfOtherDomainsDoNotCollide(t *testing.T) {
	c := newCloud(t, false)
	for _, want := range []string{"alice", "d2/alice"} {
		if id, err := c.try("sts", "key", rightSecret); err != nil || id.Name != want {
			t.Errorf("got %v, %v, want %s", id, err, want)
		}
		c.foreign.Store(true)
	}
}
