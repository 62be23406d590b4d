package adminclient

import (
	"bytes"
	"compress/gzip"
	"context"
	"io"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// Apply makes users, groups, roles and policies match a file, all or nothing.
func (c *Client) Apply(ctx context.Context, request wire.ApplyRequest) (wire.Applied, error) {
	var applied wire.Applied
	if len(request.Text) > wire.MaxAccessFileSize {
		var compressed bytes.Buffer
		writer := gzip.NewWriter(&compressed)
		_, _ = io.WriteString(writer, request.Text) // a Buffer cannot fail
		_ = writer.Close()
		request.Text, request.Gzip = "", compressed.Bytes()
	}
	err := c.call(ctx, http.MethodPost, "/access", request, &applied)
	return applied, err
}

// Export returns the access file that matches the server.
func (c *Client) Export(ctx context.Context) (wire.AccessFile, error) {
	var file wire.AccessFile
	err := c.call(ctx, http.MethodGet, "/access", nil, &file)
	return file, err
}
