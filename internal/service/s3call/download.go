package s3call

import (
	"cmp"
	"mime"
	"net/http"
	"path"
	"strings"
)

var (
	// askedHeaders are those of a browser's request that resume a download.
	askedHeaders = []string{"Range", "If-Range", "If-Match", "If-Unmodified-Since"}
	// toldHeaders are those of an object that cannot make a browser run it.
	toldHeaders = []string{"Accept-Ranges", "Content-Encoding", "Content-Length", "Content-Range", "Etag", "Last-Modified", "X-Amz-Version-Id"}
)

// Download answers From with the object that req names, as an attachment of no particular type, so that
// no browser runs it on our origin. req.Begin may refuse it.
func (c *Client) Download(req *Request) error {
	if req.Operation, req.Method = "GetObject", http.MethodGet; c.From.Method == http.MethodHead {
		req.Operation, req.Method = "HeadObject", http.MethodHead
	}
	req.Header = http.Header{}
	copyHeaders(req.Header, c.From.Header, askedHeaders)
	// Like S3, we answer several ranges with the whole. Some stores would send each, overlaps and all.
	if strings.Contains(strings.Join(req.Header["Range"], ","), ",") {
		delete(req.Header, "Range")
	}
	admit := req.Begin
	req.Begin = func(status int, stored http.Header) error {
		if admit != nil {
			if err := admit(status, stored); err != nil {
				return err
			}
		}
		header := c.Writer.Header()
		copyHeaders(header, stored, toldHeaders)
		header.Set("Content-Type", "application/octet-stream")
		header.Set("Content-Disposition", cmp.Or(mime.FormatMediaType("attachment", map[string]string{"filename": path.Base(req.Key)}), "attachment"))
		header.Set("Content-Security-Policy", "default-src 'none'; sandbox")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		return nil
	}
	return c.serve(c.Writer, req)
}

func copyHeaders(to, from http.Header, names []string) {
	for _, name := range names {
		if values := from[name]; values != nil {
			to[name] = values
		}
	}
}
