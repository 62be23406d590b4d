package httpclient

import (
	"compress/gzip"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func serve(t *testing.T, secure bool, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if secure {
		server.StartTLS()
	} else {
		server.Start()
	}
	t.Cleanup(server.Close)
	return server
}

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func call(t *testing.T, options Options, method, address string) (string, error) {
	client, err := New(options)
	if err != nil {
		return "", err
	}
	defer client.Close()
	request, err := http.NewRequestWithContext(t.Context(), method, address, nil)
	if err != nil {
		t.Fatal(err)
	}
	request.Header.Set("X-Token", "credential")
	response, err := client.Do(request)
	if err != nil {
		return "", err
	}
	return string(response.Body), nil
}

func TestCalls(t *testing.T) {
	handler := func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/to":
			http.Redirect(w, r, r.URL.RawQuery, http.StatusTemporaryRedirect)
		case "/loop":
			http.Redirect(w, r, "/loop", http.StatusFound)
		case "/stall":
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		case "/packed":
			w.Header().Set("Content-Encoding", "gzip")
			packer := gzip.NewWriter(w)
			_, _ = packer.Write(make([]byte, 2<<20))
			_ = packer.Close()
		default:
			_, _ = io.WriteString(w, "token="+r.Header.Get("X-Token"))
		}
	}
	secure, other, plain := serve(t, true, handler), serve(t, true, handler), serve(t, false, handler)
	ca := writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}))
	proxy := serve(t, false, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "proxied") })
	private, following := Options{CAFile: ca}, Options{CAFile: ca, MaxRedirects: 2, AllowHTTP: true}
	hasty := Options{AllowHTTP: true, ConnectTimeout: 20 * time.Millisecond, ReadTimeout: 20 * time.Millisecond}

	for name, c := range map[string]struct {
		options                  Options
		method, url, body, error string
	}{
		"private CA":          {options: private, url: secure.URL, body: "token=credential"},
		"unknown CA":          {url: secure.URL + "/hidden?hidden", error: "name its CA in ca_file"},
		"missing CA file":     {options: Options{CAFile: ca + "x"}, error: "reading the CA file"},
		"CA file without PEM": {options: Options{CAFile: writeFile(t, []byte("x"))}, error: "no PEM certificate"},
		"plain HTTP":          {url: plain.URL, error: "HTTPS is required"},
		"plain HTTP allowed":  {options: following, url: plain.URL, body: "token=credential"},
		"redirects off":       {options: private, url: secure.URL + "/to?/", error: "not followed"},
		"same origin":         {options: following, url: secure.URL + "/to?/", body: "token=credential"},
		"other origin":        {options: following, url: secure.URL + "/to?" + other.URL, body: "token="},
		"downgrade":           {options: following, url: secure.URL + "/to?" + plain.URL, error: "from HTTPS to http://"},
		"redirected POST":     {options: following, method: "POST", url: secure.URL + "/to?/", error: "not followed"},
		"redirect loop":       {options: following, url: secure.URL + "/loop", error: "more than 2 times"},
		"body at the limit":   {options: Options{CAFile: ca, MaxBody: 16}, url: secure.URL, body: "token=credential"},
		"body past the limit": {options: Options{CAFile: ca, MaxBody: 15}, url: secure.URL, error: "the limit is 15"},
		"compressed body":     {options: private, url: secure.URL + "/packed", error: "the limit is 1MiB"},
		"stalled body":        {options: hasty, url: plain.URL + "/stall", error: "imeout"},
		"proxy":               {options: Options{AllowHTTP: true, Proxy: proxy.URL}, url: plain.URL, body: "proxied"},
		"malformed proxy":     {options: Options{Proxy: "hidden"}, error: "not a URL"},
	} {
		body, err := call(t, c.options, c.method, c.url)
		if body != c.body || (err == nil) != (c.error == "") || err != nil && !strings.Contains(err.Error(), c.error) {
			t.Errorf("%s: got %q, %v; want %q, %q", name, body, err, c.body, c.error)
		}
		if err != nil && strings.Contains(err.Error(), "hidden") {
			t.Errorf("%s: the error shows too much: %v", name, err)
		}
	}
}

// net/http never proxies loopback, so a call could not show this.
func TestEnvironmentChoosesNoProxy(t *testing.T) {
	client, err := New(Options{})
	if err != nil || client.http.Transport.(*http.Transport).Proxy != nil {
		t.Fatalf("the transport has a proxy function, or: %v", err)
	}
}
