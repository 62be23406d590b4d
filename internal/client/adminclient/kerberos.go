package adminclient

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// GetKerberosSecret makes the key of the principal in Client.Authorization.
func (c *Client) GetKerberosSecret(ctx context.Context, request wire.KerberosKeyRequest) (wire.KerberosKey, error) {
	var key wire.KerberosKey
	err := c.call(ctx, http.MethodPut, "/kerberos/key", request, &key)
	return key, err
}

// RevokeKerberosSecret deletes the key of the principal in Client.Authorization.
func (c *Client) RevokeKerberosSecret(ctx context.Context) (wire.RevokedKerberosKey, error) {
	var revoked wire.RevokedKerberosKey
	err := c.call(ctx, http.MethodDelete, "/kerberos/key", nil, &revoked)
	return revoked, err
}

// RenewKerberosKey signs in as the principal in Client.Authorization, and leaves its key's secret as it is.
func (c *Client) RenewKerberosKey(ctx context.Context) (wire.RenewedKerberosKey, error) {
	var renewed wire.RenewedKerberosKey
	err := c.call(ctx, http.MethodPut, "/kerberos/sign-in", nil, &renewed)
	return renewed, err
}
