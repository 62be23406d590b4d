package ceph

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
)

// publicRead is the ACL that Ceph 16.2.15 stored for a public-read bucket of the user xa.
const publicRead = "AgKtAAAAAwIMAAAAAgAAAHhhAgAAAHhhBAOVAAAAAQEAAAACAAAAeGEPAAAAAgAAAAAAAAAFAywAAAACAgQAAAACAAAAAAAAAAAAAAAAAAAAAgIEAAAAAQAAAAAAAAAB" +
	"AAAAAAAAAAIAAAB4YQUDMAAAAAICBAAAAAAAAAACAAAAeGEAAAAAAAAAAAICBAAAAA8AAAACAAAAeGEAAAAAAAAAAAEAAAABAAAAAQAAAAAAAAA="

func TestDamagedAttributesAreRefused(t *testing.T) {
	raw, _ := base64.StdEncoding.DecodeString(publicRead)
	if got, err := decodeACL(raw, "xa"); err != nil || fmt.Sprint(got) != "{map[xa:15] map[1:1] false}" {
		t.Fatalf("got %v, %v", got, err)
	}
	for size := 1; size < len(raw); size++ {
		if _, err := decodeACL(raw[:size], "xa"); err == nil {
			t.Errorf("the first %d bytes passed for an ACL", size)
		}
	}
	raw[1]++
	if _, err := decodeACL(raw, "xa"); err == nil {
		t.Error("a later format was read")
	}
	if _, err := decodePolicies([]byte("\xff\xff\xff\xff\x01\x00\x00\x00p\xff\xff\xff\xff")); err == nil {
		t.Error("lengths past the end were read")
	}
}

func readFrom(t *testing.T, handler http.HandlerFunc) (*Site, error) {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	endpoint, _ := url.Parse(server.URL)
	web, _ := httpclient.New(httpclient.Options{AllowHTTP: true})
	return (&Client{HTTP: web, Endpoint: endpoint, AccessKeyID: "id", Secret: secret.New("secret")}).Read(t.Context(), func(string, int) {})
}

func TestOtherServersAreRefused(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"not RGW's":       func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"rgw_enable_apis": http.NotFound,
		"repeats a page": func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, map[bool]string{true: `["user"]`, false: `{"keys":[],"truncated":true,"marker":"m"}`}[r.URL.RawQuery == ""])
		},
	} {
		if _, err := readFrom(t, handler); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestReadingOutlastsABusyServerAndADeletion(t *testing.T) {
	var busy atomic.Bool
	site, err := readFrom(t, func(w http.ResponseWriter, r *http.Request) {
		switch query := r.URL.Query(); {
		case r.Method == http.MethodPost:
			w.WriteHeader(http.StatusForbidden)
		case len(query) == 0:
			_, _ = io.WriteString(w, `["user","roles"]`)
		case strings.HasSuffix(r.URL.Path, "bucket"):
			_, _ = io.WriteString(w, `{"keys":[]}`)
		case query.Get("marker") != "":
			_, _ = io.WriteString(w, `{"keys":["stays"],"truncated":false}`)
		case !query.Has("key"):
			_, _ = io.WriteString(w, `{"keys":["goes"],"truncated":true,"marker":"next"}`)
		case query.Get("key") == "goes":
			w.WriteHeader(http.StatusNotFound)
		case !busy.Swap(true):
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			_, _ = io.WriteString(w, `{"data":{"keys":[{"user":"stays","access_key":"K","secret_key":"S","active":false}]}}`)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	plan := site.Plan("ceph")
	if site.pacific || len(plan.Users) != 1 || len(plan.Keys) != 1 || !plan.Keys[0].Disabled || !strings.Contains(fmt.Sprint(plan.LeftOut), "roles=read") {
		t.Errorf("got %+v", plan)
	}
}
