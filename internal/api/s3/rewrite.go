package s3

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
)

// keepAliveAfter is how long a copy or completion may run before its client is sent signs of life.
const keepAliveAfter = 5 * time.Second

// replacement is new content for every element of one name.
type replacement struct{ name, content string }

// rewriter replaces elements in streaming XML. It needs no parser: outside CDATA, which S3 does not
// use, "<" always begins a tag, so an object's key cannot pass for one.
type rewriter struct {
	in  *bufio.Reader
	out *bufio.Writer
}

var rewriters = sync.Pool{New: func() any {
	return &rewriter{in: bufio.NewReaderSize(nil, bufferSize), out: bufio.NewWriterSize(nil, bufferSize)}
}}

func rewrite(to io.Writer, from io.Reader, replacements ...replacement) error {
	r := rewriters.Get().(*rewriter)
	r.in.Reset(from)
	r.out.Reset(to)
	defer func() {
		r.in.Reset(nil)
		r.out.Reset(nil)
		rewriters.Put(r)
	}()
	for {
		text, err := r.in.ReadSlice('<')
		if _, err := r.out.Write(text); err != nil {
			return err
		}
		switch {
		case err == nil:
			err = r.replace(replacements)
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case errors.Is(err, io.EOF):
			return r.out.Flush()
		}
		if err != nil {
			return err
		}
	}
}

// replace handles the tag whose "<" has just been copied.
func (r *rewriter) replace(replacements []replacement) error {
	for _, with := range replacements {
		if !r.at(with.name) {
			continue
		}
		tag, err := r.in.ReadSlice('>')
		if err == nil && !bytes.HasSuffix(tag, []byte("/>")) {
			err = r.skipPastEnd(with.name)
		}
		for _, text := range [...]string{with.name, ">", with.content, "</", with.name, ">"} {
			_, _ = r.out.WriteString(text) // the error sticks, for the next write to report
		}
		return err
	}
	return nil
}

func (r *rewriter) at(name string) bool {
	next, _ := r.in.Peek(len(name) + 1)
	return len(next) > len(name) && string(next[:len(name)]) == name && strings.IndexByte("> \t\r\n/", next[len(name)]) >= 0
}

func (r *rewriter) skipPastEnd(name string) error {
	for end := "/" + name; ; {
		if _, err := r.in.ReadSlice('<'); err != nil {
			return err
		}
		if r.at(end) {
			_, err := r.in.ReadSlice('>')
			return err
		}
	}
}

// relayListing shows our account wherever the store names its own user.
func (x *exchange) relayListing(resp *backend.Response) error {
	delete(x.client.w.Header(), "Content-Length")
	x.client.writeHeader(resp.Status)
	owner := "<ID>" + escaped(x.owner.ID) + "</ID><DisplayName>" + ownerName + "</DisplayName>"
	return rewrite(&x.client, resp.Body, replacement{"Owner", owner}, replacement{"Initiator", owner})
}

// relayOutcome passes on the answer to a copy or a completion. A store sends 200 at once, then
// spaces while it works, and then a result or an error.
func (x *exchange) relayOutcome(resp *backend.Response) error {
	delete(x.client.w.Header(), "Content-Length")
	document, err := x.readAnswer(&keepAlive{client: &x.client, source: resp.Body, since: time.Now()})
	if err != nil {
		return x.storeFailure("reading its answer", err)
	}
	if _, rest, declared := bytes.Cut(document, []byte("?>")); declared {
		document = rest
	}
	document = bytes.TrimSpace(document)
	if failure := new(errorDocument); xml.Unmarshal(document, failure) == nil {
		x.Log.Warn("the store failed after accepting a request", "request_id", x.call.ID, "backend", x.route.Name, "code", failure.Code)
		document = marshal(errorDocument{Code: failure.Code, Message: "The store could not finish the request.", RequestID: x.call.ID})
	} else if err := x.settleCopyTags(resp.Header.Get("X-Amz-Version-Id")); err != nil {
		return err
	}
	if err := beginDocument(&x.client); err != nil {
		return err
	}
	return rewrite(&x.client, bytes.NewReader(document), replacement{"Location", escaped(x.objectURL())})
}

func beginDocument(c *client) (err error) {
	if !c.answering {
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

func escaped(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder cannot fail
	return out.String()
}
