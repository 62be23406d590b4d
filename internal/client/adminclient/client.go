// Package adminclient calls the admin API: JSON under /api/v1, signed with SigV4.
// Each subject's calls are a file of thin methods over Client.call.
package adminclient

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
)

const (
	signingService = "keylease"
	maxReplySize   = 256 * units.MiB
)

// Client calls one server's admin listener as one caller.
type Client struct {
	URL         string // of the listener, without /api/v1
	Region      string
	Credentials aws.CredentialsProvider
	HTTP        aws.HTTPClient
	// Authorization, if set, is sent instead of a signature.
	Authorization secret.String
}

// Error is the server's refusal.
type Error wire.Error

func (e *Error) Error() string { return e.Code + ": " + e.Message }

// call sends in, unless it is nil, to a path under /api/v1, and reads the reply into out, unless it is nil.
// The caller escapes the path. Nothing is retried, since not every call is safe to repeat.
func (c *Client) call(ctx context.Context, method, path string, in, out any) error {
	return c.callAndRead(ctx, method, path, in, func(reply *json.Decoder) error {
		if out == nil {
			return nil
		}
		return reply.Decode(out)
	})
}

// callAndRead is call with its own way to read a success, which may yet end in an *Error.
func (c *Client) callAndRead(ctx context.Context, method, path string, in any, read func(*json.Decoder) error) error {
	request, err := c.signedRequest(ctx, method, path, in)
	if err != nil {
		return err
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	reply := json.NewDecoder(io.LimitReader(response.Body, int64(maxReplySize)))
	if response.StatusCode/100 != 2 {
		if refusal := new(Error); reply.Decode(refusal) == nil && refusal.Code != "" {
			return refusal
		}
	} else if err := read(reply); err == nil || errors.As(err, new(*Error)) || ctx.Err() != nil {
		return err
	}
	return fmt.Errorf("%s answered HTTP %d, but not as the admin API does; check that KEYLEASE_ADMIN_URL is the admin listener",
		c.URL, response.StatusCode)
}

func (c *Client) signedRequest(ctx context.Context, method, path string, in any) (*http.Request, error) {
	if c.URL == "" {
		return nil, errors.New("the admin API's address is not known; ask the server's operator, and set KEYLEASE_ADMIN_URL")
	}
	var body []byte
	if in != nil {
		var err error
		if body, err = json.Marshal(in); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimSuffix(c.URL, "/")+"/api/v1"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	// Without a way to send the body again, a redirect cannot carry it to another host.
	request.GetBody = nil
	if !c.Authorization.IsZero() {
		request.Header.Set("Authorization", c.Authorization.Reveal())
		return request, nil
	}
	credentials, err := c.Credentials.Retrieve(ctx)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(body)
	err = v4.NewSigner().SignHTTP(ctx, credentials, request, hex.EncodeToString(digest[:]), signingService, c.Region, time.Now())
	return request, err
}
