package local

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	storageClass = "STANDARD"
	// maxXMLBytes fits 1,000 escaped keys of full length, or 10,000 parts with checksums.
	maxXMLBytes = 8 << 20
	// maxPage is the most keys, uploads or parts in one answer.
	maxPage = 1000
)

// namespace is embedded in each answer's root element.
type namespace struct {
	XMLNS s3Namespace `xml:"xmlns,attr"`
}

type s3Namespace struct{}

func (s3Namespace) MarshalText() ([]byte, error) {
	return []byte("http://s3.amazonaws.com/doc/2006-03-01/"), nil
}

type owner struct{ ID, DisplayName string }

// theOwner owns everything: who may do what is the gateway's business.
var theOwner = &owner{ID: "keylease", DisplayName: "keylease"}

// timestamp is a time in Unix milliseconds.
type timestamp int64

func now() timestamp { return timestamp(time.Now().UnixMilli()) }

// seconds is the time as an HTTP date holds it, which is what conditions compare.
func (t timestamp) seconds() time.Time { return time.UnixMilli(int64(t)).UTC().Truncate(time.Second) }

// MarshalText drops the milliseconds, as S3 does, so that listings agree with Last-Modified.
func (t timestamp) MarshalText() ([]byte, error) {
	return t.seconds().AppendFormat(nil, "2006-01-02T15:04:05.000Z"), nil
}

// text is escaped as S3 does it. encoding/xml would replace a control character with U+FFFD, and so
// name a key that does not exist.
type text string

func (t text) MarshalXML(e *xml.Encoder, start xml.StartElement) error {
	var escaped bytes.Buffer
	for _, r := range t {
		switch {
		case r == '"':
			escaped.WriteString("&quot;")
		case r == '&':
			escaped.WriteString("&amp;")
		case r == '<':
			escaped.WriteString("&lt;")
		case r == '>':
			escaped.WriteString("&gt;")
		case r < ' ' || r == 0xfffe || r == 0xffff:
			fmt.Fprintf(&escaped, "&#x%x;", r)
		default:
			escaped.WriteRune(r)
		}
	}
	return e.EncodeElement(struct {
		Raw []byte `xml:",innerxml"`
	}{escaped.Bytes()}, start)
}

func quoted(etag string) string { return `"` + etag + `"` }

func unquoted(etag string) string { return strings.Trim(etag, `" `) }

func emptyResponse(status int) *response {
	header := http.Header{}
	if status == http.StatusOK {
		header.Set("Content-Length", "0")
	}
	return &response{Status: status, Header: header, Body: http.NoBody}
}

func xmlResponse(doc any) (*response, error) {
	body := bytes.NewBufferString(xml.Header)
	if err := xml.NewEncoder(body).Encode(doc); err != nil {
		return nil, err
	}
	header := http.Header{"Content-Type": {"application/xml"}, "Content-Length": {strconv.Itoa(body.Len())}}
	return &response{Status: http.StatusOK, Header: header, Body: io.NopCloser(body)}, nil
}

// readXML decodes the request's body into doc, and leaves doc alone if there is none.
// It reads to the end first, as only then has the body been verified.
func readXML(req *request, doc any) error {
	if req.Body == nil {
		return nil
	}
	body, err := io.ReadAll(io.LimitReader(req.Body, maxXMLBytes+1))
	switch {
	case err != nil:
		return bodyError{err}
	case len(body) > maxXMLBytes:
		return badRequest("MaxMessageLengthExceeded", "The request's XML is larger than %d MiB; send less at a time.", maxXMLBytes>>20)
	case len(body) > 0 && xml.Unmarshal(body, doc) != nil:
		return errMalformedXML
	}
	return nil
}

// parseCount reads the optional whole number called name.
func parseCount(name, value string, ifAbsent int) (int, error) {
	if value == "" {
		return ifAbsent, nil
	}
	n, err := strconv.ParseUint(value, 10, 31)
	if err != nil {
		return 0, invalidArgument("%s must be an integer between 0 and 2147483647.", name)
	}
	return int(n), nil
}

// parsePageSize reads max-keys and its like, which S3 caps rather than refuses.
func parsePageSize(name, value string) (int, error) {
	n, err := parseCount(name, value, maxPage)
	return min(n, maxPage), err
}
