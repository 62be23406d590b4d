// Package sdktest lets tests use the AWS SDK for Go with no retries.
package sdktest

import (
	"io"
	"net/http"
)

// Client avoids a race in the SDK, which its retries usually hide. The SDK closes a request's body once
// the answer's head is in. If net/http has yet to look for the body's end, the body's WriteTo then fails,
// and the connection is closed under the answer. Its Read just ends, so Client offers only that.
type Client struct{ HTTP *http.Client }

// Do implements aws.HTTPClient.
func (c Client) Do(r *http.Request) (*http.Response, error) {
	if r.Body != nil && r.Body != http.NoBody {
		r.Body = struct{ io.ReadCloser }{r.Body}
	}
	return c.HTTP.Do(r)
}
