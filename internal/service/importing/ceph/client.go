package ceph

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
)

const (
	// Caps are all that the reading key needs.
	Caps = "metadata=read;roles=read;oidc-provider=read"

	attempts   = 4
	retryPause = 200 * time.Millisecond
)

var (
	errDenied   = errors.New("RGW denied it; check the key's id and secret, and that its user has the caps " + Caps)
	errNotFound = errors.New("the server has no such thing; check that the endpoint is an RGW's, with admin in rgw_enable_apis")
	errForeign  = errors.New("the answer is not RGW's; check the endpoint")
)

// Client asks an RGW questions, and nothing else.
type Client struct {
	HTTP        *httpclient.Client
	Endpoint    *url.URL
	AccessKeyID string
	Secret      secret.String
}

// metadata reads from the Admin Ops API.
func (c *Client) metadata(ctx context.Context, section string, query url.Values, into any) error {
	address := c.Endpoint.JoinPath("admin", "metadata", section)
	address.RawQuery = query.Encode()
	body, err := c.send(ctx, http.MethodGet, address, "s3", "")
	// The decoder's own error may quote a secret.
	if err == nil && json.Unmarshal(body, into) != nil {
		return errForeign
	}
	return err
}

// iam makes one of IAM's Get or List calls.
func (c *Client) iam(ctx context.Context, action string, form url.Values, into any) error {
	form.Set("Action", action)
	// RGW does not read + as a space.
	body, err := c.send(ctx, http.MethodPost, c.Endpoint.JoinPath("/"), "iam", strings.ReplaceAll(form.Encode(), "+", "%20"))
	if err == nil && len(body) > 0 && xml.Unmarshal(body, into) != nil {
		err = errForeign
	}
	if err != nil {
		return fmt.Errorf("%s: %w", action, err)
	}
	return nil
}

func (c *Client) send(ctx context.Context, method string, address *url.URL, service, form string) ([]byte, error) {
	for attempt := 1; ; attempt++ {
		response, err := c.sendOnce(ctx, method, address, service, form)
		switch {
		case err != nil:
			return nil, err
		case response.Status == http.StatusOK:
			return response.Body, nil
		case response.Status < http.StatusInternalServerError || attempt == attempts:
			return nil, refusal(response)
		}
		time.Sleep(time.Duration(attempt) * retryPause)
	}
}

func (c *Client) sendOnce(ctx context.Context, method string, address *url.URL, service, form string) (*httpclient.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, address.String(), strings.NewReader(form))
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256([]byte(form))
	hash := hex.EncodeToString(sum[:])
	request.Header.Set("X-Amz-Content-Sha256", hash)
	if form != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	key := aws.Credentials{AccessKeyID: c.AccessKeyID, SecretAccessKey: c.Secret.Reveal()}
	if err := v4.NewSigner().SignHTTP(ctx, key, request, hash, service, "us-east-1", time.Now()); err != nil {
		return nil, err
	}
	return c.HTTP.Do(request)
}

func refusal(response *httpclient.Response) error {
	switch {
	case strings.Contains(string(response.Body), "RequestTimeTooSkewed"):
		return errors.New("this machine's clock and RGW's differ; set them")
	case response.Status == http.StatusForbidden:
		return errDenied
	case response.Status == http.StatusNotFound, response.Status == http.StatusMethodNotAllowed:
		return errNotFound
	}
	return fmt.Errorf("the server answered %d; check the endpoint and RGW's log", response.Status)
}
