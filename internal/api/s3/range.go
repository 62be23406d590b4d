package s3

import (
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/backend"
)

// addObjectSize completes an InvalidRange as AWS words it. Clients take the size from it to find an object's end.
func (x *exchange) addObjectSize(document *errorDocument, resp *backend.Response) {
	const name = "ActualObjectSize"
	if x.req.Op.Name != "GetObject" || slices.ContainsFunc(document.Details, func(e element) bool { return e.XMLName.Local == name }) {
		return
	}
	size, told := strings.CutPrefix(resp.Header.Get("Content-Range"), "bytes */")
	if !told {
		head, err := x.ask("HeadObject", http.MethodHead, x.req.Object)
		if err != nil {
			return
		}
		defer head.Body.Close()
		if head.Status != http.StatusOK {
			return
		}
		size = head.Header.Get("Content-Length")
	}
	document.add("RangeRequested", x.req.Header.Get("Range"))
	document.add(name, size)
}
