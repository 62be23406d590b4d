//go:build interop

// Package clients_test drives each S3 client through the gateway with a session that is limited to one prefix.
package clients_test

import (
	"bytes"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// awkwardNames are those that clients, signatures and XML each escape in their own way. All are file names too.
var awkwardNames = []string{
	"two  spaces", "a+b", "100%", "%2F%41", "~tilde", "naïve-日本語-🔑", "q?x=1&y=2#z", `<'tag">`,
	"(a),b;c:d@e$f!*", "year=2026/part-0",
}

const partSize = 5 << 20

// large needs three parts, the last a short one.
var large = harness.Payload(2*partSize + 1234)

// scope is a session that may use in/ of one bucket, where the admin has also put out/secret.
type scope struct {
	*harness.Server
	store   string
	bucket  string
	session aws.Credentials
	admin   *s3.Client
}

// newScope is called in a subtest that is named for its store.
func newScope(t *testing.T, server *harness.Server) scope {
	server.Start(t)
	bucket, admin := server.Bucket(t), server.S3(server.Admin)
	harness.Check(t, harness.Put(t, admin, bucket, "out/secret", []byte("secret")))
	t.Cleanup(func() { server.Stop(t) })
	return scope{server, path.Base(t.Name()), bucket, server.Session(t, harness.PrefixPolicy(bucket, "in/")), admin}
}

func eachScope(t *testing.T, test func(*testing.T, scope)) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, backends string) { test(t, newScope(t, harness.New(t, backends))) })
}

// eachTransport is for clients that frame and sign a body differently over TLS.
func eachTransport(t *testing.T, test func(*testing.T, scope)) {
	t.Parallel()
	t.Run("http", func(t *testing.T) { eachScope(t, test) })
	t.Run("https", func(t *testing.T) {
		t.Parallel()
		harness.EachStore(t, func(t *testing.T, backends string) {
			server := harness.New(t, backends)
			server.UseTLS(t)
			test(t, newScope(t, server))
		})
	})
}

func (s scope) url(key string) string { return "s3://" + s.bucket + "/" + key }

// wantKeys looks, as the admin, at what is under a prefix.
func (s scope) wantKeys(t *testing.T, prefix string, want ...string) {
	t.Helper()
	listing, err := s.admin.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: &prefix})
	harness.Check(t, err)
	var got []string
	for _, object := range listing.Contents {
		got = append(got, (*object.Key)[len(prefix):])
	}
	wantNames(t, got, want)
}

func wantNames(t *testing.T, got, want []string) {
	t.Helper()
	if want = slices.Sorted(slices.Values(want)); !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

// wantOutsideUntouched shows that refused calls had no effect.
func (s scope) wantOutsideUntouched(t *testing.T) {
	t.Helper()
	s.wantKeys(t, "out/", "secret")
	harness.WantObject(t, s.admin, s.bucket, "out/secret", []byte("secret"))
}

// fetch makes a request with no credentials, as the holder of a presigned URL does.
func (s scope) fetch(t *testing.T, method, url string, body []byte) (status int, reply []byte) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, bytes.NewReader(body))
	harness.Check(t, err)
	response, err := s.HTTP.Do(request)
	harness.Check(t, err)
	defer response.Body.Close()
	reply, err = io.ReadAll(response.Body)
	harness.Check(t, err)
	return response.StatusCode, reply
}

// wantURLsToDieWithSession takes presigned GET URLs of objects that hold want, and revokes the session.
func (s scope) wantURLsToDieWithSession(t *testing.T, want []byte, urls ...string) {
	t.Helper()
	for _, url := range urls {
		if status, reply := s.fetch(t, http.MethodGet, url, nil); status != http.StatusOK || !bytes.Equal(reply, want) {
			t.Fatalf("presigned GET: status %d, body %.400q", status, reply)
		}
	}
	s.Revoke(t, s.session)
	for _, url := range urls {
		if status, reply := s.fetch(t, http.MethodGet, url, nil); status/100 != 4 || !bytes.Contains(reply, []byte("revoked")) {
			t.Fatalf("presigned GET after revocation: status %d, body %.400q", status, reply)
		}
	}
}

// tree is what file-copying clients upload: each awkward name holding itself, an empty file and a large one.
func tree() map[string][]byte {
	files := map[string][]byte{"empty": {}, "large": large}
	for _, name := range awkwardNames {
		files[name] = []byte(name)
	}
	return files
}

func writeTree(t *testing.T) string {
	dir := t.TempDir()
	for name, content := range tree() {
		path := filepath.Join(dir, name)
		harness.Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		harness.Check(t, os.WriteFile(path, content, 0o600))
	}
	return dir
}

func wantTreeOnDisk(t *testing.T, dir string) {
	t.Helper()
	for name, want := range tree() {
		if got, err := fs.ReadFile(os.DirFS(dir), name); err != nil || !bytes.Equal(got, want) {
			t.Errorf("file %q: got %d bytes and error %v, want %d bytes", name, len(got), err, len(want))
		}
	}
}

// wantTreeInStore reads with another client, so that a name mangled both ways does not pass.
func (s scope) wantTreeInStore(t *testing.T, prefix string) {
	t.Helper()
	for name, want := range tree() {
		harness.WantObject(t, s.admin, s.bucket, prefix+name, want)
	}
}

func (s scope) wantMultipart(t *testing.T, key string) {
	t.Helper()
	head, err := s.admin.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: &s.bucket, Key: &key})
	harness.Check(t, err)
	if !strings.Contains(*head.ETag, "-") {
		t.Errorf("%s has ETag %s, which is not that of a multipart upload", key, *head.ETag)
	}
}
