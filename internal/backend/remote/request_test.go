package remote

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

func TestRequestArrivesAsBuilt(t *testing.T) {
	const key = "a b+%41/../é//?#"
	s := open(t, Config{Endpoint: serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, err := verified(r)
		fmt.Fprintln(w, err, r.URL.Path, r.URL.Query().Get("p"), r.Header.Get("X-Amz-Copy-Source"), r.Header["Content-Encoding"], r.Header["Content-Md5"])
	})})
	req := put([]byte("123456789"))
	req.Operation, req.Key, req.Query = "PutObjectTagging", key, url.Values{"p": {key}, "tagging": {""}}
	req.CopySource = &backend.CopySource{Bucket: "c", Key: "x?versionId=1", VersionID: "v+"}
	req.Header = http.Header{"Content-Encoding": {"aws-chunked, gzip"}, "X-Amz-Meta-A": {"x  y", "z"}, "Authorization": {"theirs"}}
	want := fmt.Sprintln(nil, "/b/"+key, key, "/c/x%3FversionId%3D1?versionId=v%2B [gzip] [JfnnlDI7RTiF9RgfG2JNCw==]")
	if _, got := do(t, s, req); got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	for _, header := range []http.Header{{"X-Amz-Meta-A": {"x\r\nx-amz-acl: public-read"}}, {"X-Amz-Meta-A: b": {"c"}}} {
		req = get()
		req.Header = header
		if _, err := s.Do(t.Context(), req); !apierr.HasCode(err, "InvalidArgument") {
			t.Errorf("%q: %v", header, err)
		}
	}
}

// checksumStore answers with how the checksum came. If modern, it names checksums in its answers.
func checksumStore(t *testing.T, modern bool) string {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		payload, err := verified(r)
		if err != nil || !bytes.Equal(payload, noise(len(payload))) {
			t.Errorf("damaged payload: %v", err)
		}
		if r.Method == http.MethodGet {
			fmt.Fprintf(w, "<ListPartsResult><ChecksumAlgorithm>%s</ChecksumAlgorithm></ListPartsResult>", map[bool]string{true: "CRC32"}[modern])
			return
		}
		if modern {
			w.Header()["X-Amz-Checksum-Crc32"] = r.Header["X-Amz-Checksum-Crc32"]
		}
		fmt.Fprint(w, len(payload))
		for _, name := range []string{"Checksum-Crc32", "Trailer", "Sdk-Checksum-Algorithm"} {
			if r.Header.Get("X-Amz-"+name) != "" {
				fmt.Fprint(w, " ", name)
			}
		}
	})
}

func TestChecksumsReachStoresThatKnowThem(t *testing.T) {
	const header, trailer, large = " Checksum-Crc32 Sdk-Checksum-Algorithm", " Trailer Sdk-Checksum-Algorithm", 3 * chunkSize
	type step struct {
		size     int
		uploadID string
		want     string
	}
	for name, c := range map[string]struct {
		setting string
		modern  bool
		steps   []step
	}{
		"old store":           {"auto", false, []step{{large, "", ""}, {9, "", header}, {large, "", ""}, {large, "u", ""}}},
		"learnt from an echo": {"auto", true, []step{{large, "", ""}, {0, "", header}, {large, "", trailer}, {large + 17, "", trailer}}},
		"learnt from a part":  {"auto", true, []step{{large, "u", trailer}}},
		"trailer":             {"trailer", false, []step{{large, "", trailer}}},
		"none":                {"none", true, []step{{9, "", ""}, {large, "u", ""}}},
	} {
		s := open(t, Config{Endpoint: checksumStore(t, c.modern), Checksums: c.setting})
		for i, step := range c.steps {
			req := putWithTrailer(noise(step.size))
			if step.uploadID != "" {
				req.Operation, req.Query = "UploadPart", url.Values{"uploadId": {step.uploadID}}
			}
			if _, got := do(t, s, req); got != fmt.Sprint(step.size, step.want) {
				t.Errorf("%s, step %d: got %q, want %q", name, i, got, step.want)
			}
		}
	}
}

func TestUnknownLength(t *testing.T) {
	req := put(noise(200000))
	req.ContentLength = -1
	if _, got := do(t, open(t, Config{Endpoint: checksumStore(t, false)}), req); got != "200000" {
		t.Error(got)
	}
}

func TestFailedBodyNeverCompletes(t *testing.T) {
	outcomes := make(chan error, 9)
	endpoint := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, err := io.Copy(io.Discard, r.Body)
		outcomes <- err
	})
	refused := errors.New("refused")
	for _, setting := range []string{"none", "trailer"} {
		for _, length := range []int64{10, 300000, -1} {
			req := putWithTrailer(nil)
			req.ContentLength = length
			req.Body = io.MultiReader(bytes.NewReader(noise(int(max(length-1, 5)))), iotest.ErrReader(refused))
			if _, err := open(t, Config{Endpoint: endpoint, Checksums: setting}).Do(t.Context(), req); !errors.Is(err, refused) {
				t.Errorf("%s, %d: %v", setting, length, err)
			}
			if length != 10 && <-outcomes == nil {
				t.Errorf("%s, %d: the store got a whole body", setting, length)
			}
		}
	}
	if len(outcomes) > 0 {
		t.Error("the store heard of a short body that failed")
	}
}

func TestDefaultChain(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": absent, "AWS_SHARED_CREDENTIALS_FILE": absent, "AWS_PROFILE": "",
		"AWS_ACCESS_KEY_ID": ourID, "AWS_SECRET_ACCESS_KEY": ourSecret.Reveal(), "AWS_SESSION_TOKEN": "token",
	} {
		t.Setenv(name, value)
	}
	s := must(New(Config{DefaultChain: true, Endpoint: serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, err := verified(r)
		fmt.Fprint(w, r.Header.Get("X-Amz-Security-Token"), err)
	})}))
	defer s.Close()
	if _, got := do(t, s, get()); got != "token<nil>" {
		t.Error(got)
	}
}

func TestBadConfig(t *testing.T) {
	for want, cfg := range map[string]Config{
		"endpoint":      {Endpoint: "ftp://127.0.0.1"},
		"access_key_id": {Endpoint: "http://127.0.0.1"},
		"checksums":     {Endpoint: "http://127.0.0.1", Checksums: "yes"},
		"no PEM":        {Endpoint: "https://127.0.0.1", CAFile: "remote.go"},
	} {
		if _, err := New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q in %v", want, err)
		}
	}
}
