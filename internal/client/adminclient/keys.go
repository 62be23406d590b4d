package adminclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func keyPath(id string) string { return "/keys/" + url.PathEscape(id) }

// CreateKey makes a managed key. Its secret takes RetrieveKeySecret.
func (c *Client) CreateKey(ctx context.Context, spec wire.NewKey) (key wire.KeyWithHandle, err error) {
	err = c.call(ctx, http.MethodPost, "/keys", spec, &key)
	return key, err
}

// ImportKey makes a managed key with a given id and secret.
func (c *Client) ImportKey(ctx context.Context, request wire.KeyImport) (key wire.Key, err error) {
	err = c.call(ctx, http.MethodPost, "/keys/import", request, &key)
	return key, err
}

// RotateKey gives a key a new secret, which takes RetrieveKeySecret.
func (c *Client) RotateKey(ctx context.Context, id string, rotation wire.KeyRotation) (key wire.KeyWithHandle, err error) {
	err = c.call(ctx, http.MethodPost, keyPath(id)+"/rotate", rotation, &key)
	return key, err
}

// ExtendKey moves a key's expiry.
func (c *Client) ExtendKey(ctx context.Context, id string, extension wire.KeyExtension) (key wire.Key, err error) {
	err = c.call(ctx, http.MethodPost, keyPath(id)+"/extend", extension, &key)
	return key, err
}

// RetrieveKeySecret trades a handle for its secret. It needs the credentials that got the handle.
func (c *Client) RetrieveKeySecret(ctx context.Context, handle wire.Secret) (key wire.KeyWithSecret, err error) {
	err = c.call(ctx, http.MethodPost, "/keys/retrieve", wire.KeyRetrieval{Handle: handle}, &key)
	return key, err
}

// ListKeys returns one page of keys.
func (c *Client) ListKeys(ctx context.Context, query url.Values) (page wire.KeyList, err error) {
	err = c.call(ctx, http.MethodGet, "/keys?"+query.Encode(), nil, &page)
	return page, err
}

// GetKey describes a key.
func (c *Client) GetKey(ctx context.Context, id string) (wire.Key, error) {
	return c.onKey(ctx, http.MethodGet, keyPath(id))
}

// DisableKey stops a key and ends its sessions.
func (c *Client) DisableKey(ctx context.Context, id string) (wire.Key, error) {
	return c.onKey(ctx, http.MethodPost, keyPath(id)+"/disable")
}

// EnableKey lets a disabled key work again.
func (c *Client) EnableKey(ctx context.Context, id string) (wire.Key, error) {
	return c.onKey(ctx, http.MethodPost, keyPath(id)+"/enable")
}

// DeleteKey removes a key, and describes it as it was.
func (c *Client) DeleteKey(ctx context.Context, id string) (wire.Key, error) {
	return c.onKey(ctx, http.MethodDelete, keyPath(id))
}

func (c *Client) onKey(ctx context.Context, method, path string) (key wire.Key, err error) {
	err = c.call(ctx, method, path, nil, &key)
	return key, err
}
