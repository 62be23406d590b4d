package storecheck

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/config"
)

const (
	payloadHashHeader = "X-Amz-Content-Sha256"
	// settle is how long a store gets to act on a connection's bytes, or on its end.
	settle = 500 * time.Millisecond
)

// fields are query parameters or headers.
type fields map[string]string

type signing int

const (
	signed signing = iota
	unsigned
	wronglySigned
)

// request is sent as it is written: nothing is tidied, and nothing is tried again.
type request struct {
	method, bucket, key string
	query, header       fields
	body                string
	signing             signing
}

type client struct {
	settings    config.Backend
	endpoint    *url.URL
	credentials aws.CredentialsProvider
	http        *httpclient.Client
}

func newClient(ctx context.Context, settings config.Backend) (*client, error) {
	endpoint, err := url.Parse(settings.Endpoint)
	if err != nil {
		return nil, err
	}
	c := &client{settings: settings, endpoint: endpoint,
		credentials: credentials.NewStaticCredentialsProvider(settings.AccessKeyID.Reveal(), settings.SecretAccessKey.Reveal(), "")}
	if settings.DefaultChain {
		loaded, err := awsconfig.LoadDefaultConfig(ctx, awsconfig.WithRegion(settings.Region))
		if err != nil {
			return nil, fmt.Errorf("loading the AWS default chain: %w", err)
		}
		c.credentials = loaded.Credentials
	}
	// The settings have already been held to allow_insecure_http.
	c.http, err = httpclient.New(httpclient.Options{CAFile: settings.CAFile, AllowHTTP: true, MaxBody: 16 * units.MiB,
		ConnectTimeout: settings.ConnectTimeout, ReadTimeout: settings.ResponseTimeout})
	return c, err
}

// send returns an error for no answer, and for a busy store's, which says nothing of what it would do.
func (c *client) send(ctx context.Context, r request) (answer, error) {
	built, err := c.build(ctx, r)
	if err != nil {
		return answer{}, err
	}
	response, err := c.http.Do(built)
	if err != nil {
		return answer{}, err
	}
	got := answer{response.Status, response.Header, string(response.Body)}
	switch got.status {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return answer{}, fmt.Errorf("the store answers %s; try again when it is well", got)
	}
	return got, nil
}

func (c *client) build(ctx context.Context, r request) (*http.Request, error) {
	query := url.Values{}
	for name, value := range r.query {
		query.Set(name, value)
	}
	address := c.endpoint.Scheme + "://" + c.endpoint.Host + objectPath(r.bucket, r.key)
	built, err := http.NewRequestWithContext(ctx, r.method, address, strings.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	built.URL.RawQuery = query.Encode()
	built.TransferEncoding = []string{"identity"} // so that a DELETE says Content-Length: 0, as the gateway's does
	built.Header.Set("User-Agent", "keylease")
	for name, value := range r.header {
		built.Header.Set(name, value)
	}
	if r.signing == unsigned {
		return built, nil
	}
	if built.Header.Get(payloadHashHeader) == "" {
		sha, sum := sha256.Sum256([]byte(r.body)), md5.Sum([]byte(r.body))
		built.Header.Set(payloadHashHeader, hex.EncodeToString(sha[:]))
		if r.body != "" {
			built.Header.Set("Content-Md5", base64.StdEncoding.EncodeToString(sum[:]))
		}
	}
	key, err := c.credentials.Retrieve(ctx)
	if err != nil {
		return nil, fmt.Errorf("getting credentials: %w", err)
	}
	if r.signing == wronglySigned {
		key.SecretAccessKey = "not the secret"
	}
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	return built, signer.SignHTTP(ctx, key, built, built.Header.Get(payloadHashHeader), "s3", c.settings.Region, time.Now())
}

func objectPath(bucket, key string) string {
	if key == "" {
		return "/" + bucket
	}
	return string(sigv4.AppendPath(nil, "/"+bucket+"/"+key))
}

// sendHalf sends a request with half of its body, then ends the connection in order or with a reset.
func (c *client) sendHalf(ctx context.Context, r request, reset bool) error {
	built, err := c.build(ctx, r)
	if err != nil {
		return err
	}
	var wire bytes.Buffer
	if err := built.Write(&wire); err != nil {
		return err
	}
	socket, stream, err := c.dial(ctx)
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	_ = socket.SetDeadline(time.Now().Add(c.settings.ResponseTimeout)) // the write fails too on a closed socket
	if _, err := stream.Write(wire.Bytes()[:wire.Len()-len(r.body)/2]); err != nil {
		return err
	}
	time.Sleep(settle)
	if reset {
		err = cmp.Or(socket.SetLinger(0), socket.Close())
	} else if err = stream.CloseWrite(); err == nil {
		_, _ = io.CopyN(io.Discard, stream, 1) // the store answers or hangs up once it has acted
	}
	time.Sleep(settle)
	return err
}

type halfCloser interface {
	io.ReadWriter
	CloseWrite() error
}

func (c *client) dial(ctx context.Context) (*net.TCPConn, halfCloser, error) {
	roots, err := httpclient.LoadCAs(c.settings.CAFile)
	if err != nil {
		return nil, nil, err
	}
	dialer := net.Dialer{Timeout: c.settings.ConnectTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(c.endpoint.Hostname(), cmp.Or(c.endpoint.Port(), c.endpoint.Scheme)))
	if err != nil {
		return nil, nil, err
	}
	socket := conn.(*net.TCPConn)
	if c.endpoint.Scheme == "http" {
		return socket, socket, nil
	}
	return socket, tls.Client(socket, &tls.Config{ServerName: c.endpoint.Hostname(), RootCAs: roots}), nil
}
