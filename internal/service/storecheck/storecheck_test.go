package storecheck_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/storecheck"
)

// fault answers a request in the store's place, or returns false.
type fault func(w http.ResponseWriter, r *http.Request) bool

// checked is the built-in store behind a fault, after a check.
type checked struct {
	storecheck.Report
	bucketsLeft int
}

func check(ctx context.Context, t *testing.T, faulty fault, adjust func(*config.Backend)) checked {
	t.Helper()
	server := servertest.Start(t, "")
	target, err := url.Parse(server.URLs().S3)
	if err != nil {
		t.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !faulty(w, r) {
			proxy.ServeHTTP(w, r)
		}
	}))
	defer front.Close()

	var settings config.Backend
	settings.SetDefaults()
	settings.Endpoint = front.URL
	settings.AccessKeyID, settings.SecretAccessKey = secret.New(server.Admin.AccessKeyID), secret.New(server.Admin.SecretAccessKey)
	if adjust != nil {
		adjust(&settings)
	}
	report := storecheck.Run(ctx, settings, "scratch")
	left, err := server.S3(server.Admin).ListBuckets(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	return checked{report, len(left.Buckets)}
}

func (c checked) want(t *testing.T, name string, want storecheck.Status) {
	t.Helper()
	i := slices.IndexFunc(c.Checks, func(r storecheck.Result) bool { return r.Name == name })
	if i < 0 || c.Checks[i].Status != want {
		t.Errorf("want %s to be %s, in %+v", name, want, c.Report)
	}
}

func (c checked) wantSetting(t *testing.T, name, use string, untrue bool) {
	t.Helper()
	i := slices.IndexFunc(c.Settings, func(s storecheck.Setting) bool { return s.Name == name })
	if i < 0 || c.Settings[i].Use != use || (c.Settings[i].Untrue != "") != untrue || untrue && c.OK {
		t.Errorf("want %s: %s and untrue=%t, got %+v and ok=%t", name, use, untrue, c.Settings, c.OK)
	}
}

// refuse answers the requests that match with a status.
func refuse(status int, matches func(*http.Request) bool) fault {
	return func(w http.ResponseWriter, r *http.Request) bool {
		if matches(r) {
			w.WriteHeader(status)
		}
		return matches(r)
	}
}

func TestSoundStoreHasNoFaultAndIsLeftEmpty(t *testing.T) {
	t.Parallel()
	got := check(t.Context(), t, func(http.ResponseWriter, *http.Request) bool { return false },
		func(b *config.Backend) { b.ExactKeys, b.Checksums = true, config.ChecksumsTrailer })
	if !got.OK || got.bucketsLeft != 0 {
		t.Fatalf("%+v", got)
	}
	for _, name := range []string{"unsigned_requests", "upload_ids", "listings", "closed_upload", "reset_upload", "delete_bucket", "copies", "conditional_writes", "tags"} {
		got.want(t, name, storecheck.OK)
	}
	got.want(t, "versioning", storecheck.Missing)
	got.wantSetting(t, "exact_keys", "true", false)
	got.wantSetting(t, "checksums", "trailer", false)
}

func TestWarnsOfWhatCannotBePrevented(t *testing.T) {
	t.Parallel()
	var replaced atomic.Bool
	got := check(t.Context(), t, func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case r.Header.Get("Authorization") == "" && r.Method == http.MethodPut:
			return true
		case strings.HasSuffix(r.URL.Path, "/CASE"):
			_, _ = io.WriteString(w, "the original object")
			return true
		case strings.HasSuffix(r.URL.Path, "/reset"):
			body, err := io.ReadAll(r.Body)
			r.Body = io.NopCloser(bytes.NewReader(body))
			if err != nil {
				replaced.Store(true)
			}
			return replaced.Load() && r.Method != http.MethodDelete
		}
		return false
	}, nil)
	for _, name := range []string{"unsigned_requests", "folded_names", "reset_upload"} {
		got.want(t, name, storecheck.Warning)
	}
	got.want(t, "closed_upload", storecheck.OK)
}

func TestFindsAStoreThatIgnoresTheSourceOfACopy(t *testing.T) {
	t.Parallel()
	var emptied atomic.Bool
	check(t.Context(), t, func(_ http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, "/copy-target") || r.Method == http.MethodDelete {
			return false
		}
		if r.Header.Get("X-Amz-Copy-Source") != "" {
			emptied.Store(true)
		}
		return emptied.Load()
	}, nil).want(t, "copies", storecheck.Guarded)
}

func TestUntrueSettingsFail(t *testing.T) {
	t.Parallel()
	hasHeader := func(name string) func(*http.Request) bool {
		return func(r *http.Request) bool { return r.Header.Get(name) != "" }
	}
	t.Run("trailers refused", func(t *testing.T) {
		t.Parallel()
		got := check(t.Context(), t, refuse(http.StatusBadRequest, hasHeader("X-Amz-Trailer")), func(b *config.Backend) { b.Checksums = config.ChecksumsTrailer })
		got.wantSetting(t, "checksums", "auto", true)
	})
	t.Run("headers refused", func(t *testing.T) {
		t.Parallel()
		got := check(t.Context(), t, refuse(http.StatusNotImplemented, hasHeader("X-Amz-Checksum-Crc32")), nil)
		got.wantSetting(t, "checksums", "none", true)
	})
	t.Run("a busy store confirms nothing", func(t *testing.T) {
		t.Parallel()
		busy := refuse(http.StatusServiceUnavailable, func(r *http.Request) bool { return strings.Contains(r.URL.Path, `\`) })
		got := check(t.Context(), t, busy, func(b *config.Backend) { b.ExactKeys = true })
		got.want(t, "backslashes", storecheck.Failed)
		got.wantSetting(t, "exact_keys", "false", true)
	})
}

func TestInterruptedCheckCleansUp(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	got := check(ctx, t, func(_ http.ResponseWriter, r *http.Request) bool {
		if r.URL.Query().Has("start-after") {
			interrupt()
		}
		return false
	}, nil)
	if got.OK || len(got.Checks) == 0 || len(got.Settings) != 0 || got.bucketsLeft != 0 {
		t.Errorf("want a failure after some checks, with no advice and no bucket left; got %+v", got)
	}
}

func TestBucketThatIsLeftIsNamed(t *testing.T) {
	t.Parallel()
	got := check(t.Context(), t, refuse(http.StatusForbidden, func(r *http.Request) bool {
		return r.Method == http.MethodDelete && strings.HasSuffix(r.URL.Path, "-versions")
	}), nil)
	if got.OK || got.bucketsLeft != 1 || len(got.Errors) != 1 || !strings.Contains(got.Errors[0], "-versions may be left (403)") {
		t.Errorf("%+v", got)
	}
}
