package s3

import (
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
)

// keepAliveAfter is how long a copy or completion may run before its client is sent signs of life.
const keepAliveAfter = 5 * time.Second

// relayOutcome passes on the answer to a copy or a completion. A store sends 200 at once, then
// spaces while it works, and then a result or an error.
func (x *exchange) relayOutcome(resp *backend.Response) error {
	x.copyHeaders(resp.Header)
	delete(x.client.w.Header(), "Content-Length")
	document, err := x.readAnswer(&keepAlive{client: &x.client, source: resp.Body, since: time.Now()})
	if err != nil {
		return x.storeFailure("reading its answer", err)
	}
	var out draft
	root, fields, err := parseRoot(document)
	switch {
	case err == nil && root.is("Error"):
		code := textOf(fields, "Code")
		x.ending.StoreCode = code
		x.Log.Warn("the store failed after accepting a request", "request_id", x.call.ID, "backend", x.route.Name, "code", code)
		message := "The store could not finish the request."
		if code == "AccessDenied" {
			message = storeDenial
			x.recordStoreDenial(code)
		}
		out.Write(marshal(errorDocument{Code: code, Message: message, RequestID: x.call.ID}))
	case err != nil || !isAnswerTo(x.req.Op.Name, string(root.name)):
		return x.storeFailure(x.req.Op.Name, errors.New("its answer is of another shape"))
	default:
		if err := x.settleCopyTags(resp.Header.Get("X-Amz-Version-Id")); err != nil {
			return err
		}
		out.addReplacing(&root, fields, map[string]string{"Location": escaped(x.objectURL())})
	}
	if err = beginDocument(&x.client); err == nil {
		_, err = x.client.Write(out.Bytes())
	}
	return err
}

func beginDocument(c *client) (err error) {
	if c.status == 0 {
		c.writeHeader(http.StatusOK)
		_, err = io.WriteString(c, xml.Header)
	}
	return err
}

// keepAlive sends the client a space whenever a slow store shows that it is still at work.
type keepAlive struct {
	client *client
	source io.Reader
	since  time.Time
}

func (k *keepAlive) Read(p []byte) (int, error) {
	n, err := k.source.Read(p)
	if err == nil && time.Since(k.since) > keepAliveAfter {
		if err = beginDocument(k.client); err == nil {
			_, err = io.WriteString(flushing{k.client}, " ")
		}
	}
	return n, err
}

// objectURL is the object's address as the client would write it.
func (x *exchange) objectURL() string {
	url := "http://" + x.r.Host
	if x.call.Secure {
		url = "https://" + x.r.Host
	}
	if !x.virtualHost {
		url += "/" + x.req.Bucket
	}
	return string(sigv4.AppendPath([]byte(url+"/"), x.req.Key))
}
