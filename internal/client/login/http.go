package login

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/config"
)

const (
	// callTimeout has room for a revocation, which may wait for a lost node's lease to end.
	callTimeout     = 30 * time.Second
	maxDocumentSize = 1 << 20
)

var errNoDocument = errors.New("no such document")

// ServerURL returns an address as a person may type it in full, with HTTPS unless it says otherwise.
func ServerURL(typed string) (string, error) {
	if !strings.Contains(typed, "://") {
		typed = "https://" + typed
	}
	if err := checkSecure(typed); err != nil {
		return "", err
	}
	parsed, _ := url.Parse(typed) // checkSecure has parsed it
	if strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "" || parsed.Fragment != "" {
		return "", fmt.Errorf("want only the server's address, %s://%s, with no path", parsed.Scheme, parsed.Host)
	}
	return parsed.Scheme + "://" + parsed.Host, nil
}

func checkSecure(address string) error {
	parsed, err := url.Parse(address)
	switch {
	case err != nil || parsed.Hostname() == "" || parsed.User != nil || parsed.Scheme != "https" && parsed.Scheme != "http":
		return errors.New("want a URL such as https://HOST:PORT, with no password in it")
	case parsed.Scheme == "http" && !config.IsLoopback(parsed.Hostname()):
		return fmt.Errorf("plain HTTP would show your tokens to the network; use https://%s", parsed.Host)
	}
	return nil
}

// NewHTTPClient returns a client that speaks plain HTTP only on loopback, and follows no redirect, which
// could carry a token elsewhere. Unlike the server's clients it runs on a person's machine, so it takes
// their proxy settings, and trusts caFile as well as the system's CAs: often only one party's is private.
func NewHTTPClient(caFile string) (*http.Client, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	if caFile != "" {
		roots, err := x509.SystemCertPool()
		if err != nil {
			roots = x509.NewCertPool()
		}
		if err := addCAs(roots, caFile); err != nil {
			return nil, err
		}
		transport.TLSClientConfig = &tls.Config{RootCAs: roots}
	}
	return guarded(transport), nil
}

func guarded(transport *http.Transport) *http.Client {
	return &http.Client{
		Transport: secureOnly{transport}, Timeout: callTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func addCAs(roots *x509.CertPool, caFile string) error {
	if err := textfile.AddCertificates(roots, caFile); err != nil {
		return fmt.Errorf("%w; run 'keylease login --ca-file FILE' with the CA's PEM file", err)
	}
	return nil
}

// CABundle returns CAFile if the S3 endpoint's certificate is from it. AWS's tools trust a profile's bundle
// in place of the usual CAs, so one that is only the issuer's would cut them off from the server.
func (t *Target) CABundle(ctx context.Context) string {
	roots := x509.NewCertPool()
	if addCAs(roots, t.CAFile) != nil || !strings.HasPrefix(t.S3URL, "https:") {
		return ""
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	err := getJSON(ctx, guarded(transport), t.S3URL+wire.LoginOfferPath, new(wire.LoginOffer))
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return ""
	}
	return t.CAFile
}

type secureOnly struct{ http.RoundTripper }

func (s secureOnly) RoundTrip(request *http.Request) (*http.Response, error) {
	if err := checkSecure(request.URL.String()); err != nil {
		return nil, err
	}
	return s.RoundTripper.RoundTrip(request)
}

func getJSON(ctx context.Context, client *http.Client, address string, into any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusInternalServerError {
		return fmt.Errorf("%s answered HTTP %d; try again later", address, response.StatusCode)
	}
	if response.StatusCode != http.StatusOK || json.NewDecoder(io.LimitReader(response.Body, maxDocumentSize)).Decode(into) != nil {
		return errNoDocument
	}
	return nil
}
