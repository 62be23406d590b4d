// Package httpclient calls the services that keylease trusts for small answers: identity providers,
// authorizers and key managers.
//
// Whoever can stand in for one of them decides who gets in. So nothing comes from the environment, not
// even a proxy; plain HTTP and redirects are off until asked for; and every wait and answer is bounded.
package httpclient

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
)

const (
	defaultTimeout  = 5 * time.Second
	defaultMaxBody  = units.MiB
	maxHeaderBytes  = 64 << 10
	idleConnections = 64
	idleTimeout     = 90 * time.Second
)

// ErrTooLarge is wrapped by the error for an answer of more than Options.MaxBody.
var ErrTooLarge = errors.New("the answer is too large")

// RedirectError is a redirect that the client does not follow by itself.
type RedirectError struct{ To *url.URL }

func (e *RedirectError) Error() string {
	return fmt.Sprintf("it redirects to %s, which is not followed; configure the final address", origin(e.To))
}

// Options describe one service. The zero value is HTTPS only, with the system's CAs and no redirects.
type Options struct {
	// CAFile holds PEM certificates to trust instead of the system's.
	CAFile string
	// Certificates are offered to a server that asks for one.
	Certificates []tls.Certificate
	// Proxy is the URL of an HTTP proxy.
	Proxy string
	// ConnectTimeout bounds dialling, and the TLS handshake. A whole call, redirects and body included,
	// may take ReadTimeout longer. Each defaults to 5 s.
	ConnectTimeout, ReadTimeout time.Duration
	// MaxBody bounds an answer once decompressed. It defaults to 1 MiB.
	MaxBody units.Size
	// AllowHTTP permits plain HTTP, though never by a redirect from HTTPS.
	AllowHTTP bool
	// MaxRedirects is how many redirects a GET may follow. Other methods follow none.
	MaxRedirects int
}

// Client is safe for concurrent use.
type Client struct {
	options Options
	http    http.Client
}

// Response is a whole answer.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// New returns a client. It reads the CA file, and makes no connection.
func New(options Options) (*Client, error) {
	options.MaxBody = cmp.Or(options.MaxBody, defaultMaxBody)
	connect := cmp.Or(options.ConnectTimeout, defaultTimeout)
	roots, err := LoadCAs(options.CAFile)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{
		DialContext:         (&net.Dialer{Timeout: connect}).DialContext,
		TLSClientConfig:     &tls.Config{RootCAs: roots, Certificates: options.Certificates},
		TLSHandshakeTimeout: connect, MaxResponseHeaderBytes: maxHeaderBytes,
		MaxIdleConnsPerHost: idleConnections, IdleConnTimeout: idleTimeout,
	}
	if options.Proxy != "" {
		proxy, err := url.Parse(options.Proxy)
		if err != nil || proxy.Host == "" {
			return nil, errors.New("the proxy is not a URL such as http://host:port")
		}
		transport.Proxy = http.ProxyURL(proxy)
	}
	c := &Client{options: options}
	c.http = http.Client{Transport: transport, CheckRedirect: c.checkRedirect, Timeout: connect + cmp.Or(options.ReadTimeout, defaultTimeout)}
	return c, nil
}

// LoadCAs reads a file of PEM certificates. For an empty path it returns nil, which means the system's.
func LoadCAs(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pool := x509.NewCertPool()
	if err := textfile.AddCertificates(pool, path); err != nil {
		return nil, fmt.Errorf("reading the CA file: %w", err)
	}
	return pool, nil
}

// Do sends a request and reads the whole answer, whatever its status.
// An error names the server but not the path or query, which may hold a key id or a secret.
func (c *Client) Do(request *http.Request) (*Response, error) {
	response, err := c.do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		err = fmt.Errorf("%w; name its CA in ca_file", err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", request.Method, origin(request.URL), err)
	}
	return response, nil
}

// Get is Do for a GET with the given headers, which may be nil.
func (c *Client) Get(ctx context.Context, address string, header http.Header) (*Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, errors.New("the address is not a URL")
	}
	if header != nil {
		request.Header = header
	}
	return c.Do(request)
}

// Close drops idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

func (c *Client) do(request *http.Request) (*Response, error) {
	if request.URL.Scheme != "https" && !c.options.AllowHTTP {
		return nil, errors.New("HTTPS is required, unless allow_insecure_http is set")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, int64(c.options.MaxBody)))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, fmt.Errorf("%w: the limit is %s", ErrTooLarge, c.options.MaxBody)
	}
	return &Response{Status: response.StatusCode, Header: response.Header, Body: body}, err
}

func (c *Client) checkRedirect(next *http.Request, earlier []*http.Request) error {
	first, last := earlier[0], earlier[len(earlier)-1]
	switch {
	case first.Method != http.MethodGet || c.options.MaxRedirects == 0:
		return &RedirectError{next.URL}
	case len(earlier) > c.options.MaxRedirects:
		return fmt.Errorf("it redirects more than %d times", c.options.MaxRedirects)
	case last.URL.Scheme == "https" && next.URL.Scheme != "https":
		return fmt.Errorf("it redirects from HTTPS to %s", origin(next.URL))
	}
	// Any header may be a credential. net/http would pass most on, and all to another port or a subdomain.
	if origin(next.URL) != origin(first.URL) {
		next.Header = http.Header{}
	}
	return nil
}

func origin(address *url.URL) string { return address.Scheme + "://" + address.Host }
