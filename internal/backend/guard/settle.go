package guard

import (
	"errors"
	"io"
	"net"
	"net/http"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// settle frees a lock once the store has finished with the request that was sent under it.
func settle(resp *backend.Response, err error, unlock func(settled bool)) (*backend.Response, error) {
	if err == nil && resp.Status == http.StatusOK && resp.Header.Get("Content-Length") != "0" {
		resp.Body = &outcome{body: resp.Body, unlock: unlock}
		return resp, nil
	}
	unlock(!mayYetTakeEffect(err))
	return resp, err
}

// mayYetTakeEffect reports a request that may have reached the store, and got no answer.
func mayYetTakeEffect(err error) bool {
	if network, ok := errors.AsType[*net.OpError](err); ok && network.Op == "dial" {
		return false
	}
	return apierr.HasCode(err, "ServiceUnavailable")
}

// outcome is the body of a 200, which a store may send before it has finished a copy or a completion.
type outcome struct {
	body   io.ReadCloser
	unlock func(settled bool) // nil once called
}

func (o *outcome) Read(p []byte) (int, error) {
	n, err := o.body.Read(p)
	if err != nil && o.unlock != nil {
		o.unlock(errors.Is(err, io.EOF))
		o.unlock = nil
	}
	return n, err
}

// Close waits for the end, since the store goes on when the client has left.
func (o *outcome) Close() error {
	_, _ = io.Copy(io.Discard, o) // Read acts on the error
	return o.body.Close()
}
