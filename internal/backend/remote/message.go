package remote

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	// bufferSize makes 256 transfers at once take 32 MiB.
	bufferSize = 128 << 10
	// maxShortUpload is the most of an object that is read ahead and sent with the head.
	maxShortUpload = 64 << 10
	// maxShortDocument is the same for an XML body, and holds the largest DeleteObjects.
	maxShortDocument = 2 << 20
)

var (
	buffers  = sync.Pool{New: func() any { return new([bufferSize]byte) }}
	messages = sync.Pool{New: func() any { return new(message) }}
)

// message is a request on its way to the store.
type message struct {
	req       *backend.Request
	short     []byte // the whole body, unless streamed
	streamed  bool
	checksums checksumPlan

	fields []sigv4.Field
	wire   []byte // the head, and a short body
}

func newMessage(req *backend.Request) *message {
	m := messages.Get().(*message)
	m.req = req
	return m
}

func (m *message) release() {
	if cap(m.wire) > bufferSize || cap(m.short) > bufferSize {
		return
	}
	clear(m.fields)
	*m = message{short: m.short[:0], fields: m.fields[:0], wire: m.wire[:0]}
	messages.Put(m)
}

func isUpload(req *backend.Request) bool {
	return req.Operation == "PutObject" || req.Operation == "UploadPart" || req.Operation == "PostObject"
}

// readShortBody reads a short body before the store hears of it: it then takes one write, can be
// sent again, and has its trailing checksum known in time for a header.
func (m *message) readShortBody() error {
	if m.req.Body == nil {
		return nil
	}
	length, limit := m.req.ContentLength, int64(maxShortDocument)
	if isUpload(m.req) {
		limit = maxShortUpload
	}
	if m.streamed = length < 0 || length > limit; m.streamed {
		return nil
	}
	m.short = slices.Grow(m.short, int(length))[:length]
	if _, err := io.ReadFull(m.req.Body, m.short); err != nil {
		return &bodyError{err}
	}
	return nil
}

func (m *message) add(name, value string) {
	m.fields = append(m.fields, sigv4.Field{Name: name, Value: value})
}

// encode signs the request and lays it out in wire.
func (m *message) encode(host string, id *identity, now time.Time) error {
	out := sigv4.Outgoing{Method: m.req.Method, Timestamp: now.UTC().Format(sigv4.TimeFormat), PayloadHash: m.payloadHash()}
	m.add("host", host)
	m.add("x-amz-date", out.Timestamp)
	m.add("x-amz-content-sha256", out.PayloadHash)
	if !id.token.IsZero() {
		m.add("x-amz-security-token", id.token.Reveal())
	}
	if err := m.addRequestFields(); err != nil {
		return err
	}
	slices.SortFunc(m.fields, func(a, b sigv4.Field) int { return strings.Compare(a.Name, b.Name) })
	out.Fields = m.fields

	wire := append(append(m.wire, m.req.Method...), ' ')
	start := len(wire)
	wire = appendObjectPath(append(wire, '/'), m.req.Bucket, m.req.Key)
	out.Path = wire[start:]
	if len(m.req.Query) > 0 {
		start = len(wire) + 1
		wire = sigv4.AppendQuery(append(wire, '?'), m.req.Query)
		out.Query = wire[start:]
	}
	wire = append(wire, " HTTP/1.1\r\nuser-agent: keylease\r\n"...)
	for _, field := range m.fields {
		wire = append(append(wire, field.Name...), ": "...)
		wire = append(append(wire, field.Value...), "\r\n"...)
	}
	wire = id.AppendAuthorization(append(m.appendFraming(wire), "authorization: "...), &out)
	m.wire = append(append(wire, "\r\n\r\n"...), m.short...)
	return nil
}

func appendObjectPath(dst []byte, bucket, key string) []byte {
	dst = sigv4.AppendPath(dst, bucket)
	if key == "" {
		return dst
	}
	return sigv4.AppendPath(append(dst, '/'), key)
}

func (m *message) payloadHash() string {
	switch {
	case m.checksums == asTrailer:
		return sigv4.UnsignedTrailer
	case !m.streamed && len(m.short) == 0:
		return sigv4.EmptySHA256
	}
	return cmp.Or(m.req.PayloadSHA256, sigv4.UnsignedPayload)
}

// appendFraming adds the headers that are left unsigned, because a proxy on the way may change them.
func (m *message) appendFraming(wire []byte) []byte {
	length := int64(len(m.short))
	if m.streamed {
		wire = append(wire, "expect: 100-continue\r\n"...)
		length = m.req.ContentLength
	}
	switch {
	case length < 0:
		return append(wire, "transfer-encoding: chunked\r\n"...)
	case length == 0 && (m.req.Method == http.MethodGet || m.req.Method == http.MethodHead):
		// A DELETE says that it has no body, or Swift waits for one when it deletes the latest version.
		return wire
	case m.checksums == asTrailer:
		length = framedLength(length, m.req.Trailer.Name)
	}
	return append(strconv.AppendInt(append(wire, "content-length: "...), length, 10), "\r\n"...)
}

func (m *message) addRequestFields() error {
	for name, values := range m.req.Header {
		name, value := strings.ToLower(name), strings.Join(values, ",")
		if !isToken(name) || strings.ContainsFunc(value, isControl) {
			return apierr.New(http.StatusBadRequest, "InvalidArgument", "The header %.64q has a character that HTTP does not allow.", name)
		}
		if !isOurs(name) && m.passesOn(name) {
			m.add(name, value)
		}
	}
	if source := m.req.CopySource; source != nil {
		value := appendObjectPath([]byte{'/'}, source.Bucket, source.Key)
		if source.VersionID != "" {
			value = sigv4.AppendQuery(append(value, '?'), map[string][]string{"versionId": {source.VersionID}})
		}
		m.add("x-amz-copy-source", string(value))
	}
	m.addContentEncoding()
	m.addChecksumFields()
	if len(m.short) > 0 && !isUpload(m.req) && m.req.Header["Content-Md5"] == nil {
		// Older stores demand this of XML bodies, for which current SDKs send a CRC instead.
		sum := md5.Sum(m.short)
		m.add("content-md5", base64.StdEncoding.EncodeToString(sum[:]))
	}
	return nil
}

// addContentEncoding makes aws-chunked describe our framing rather than the client's.
func (m *message) addContentEncoding() {
	value := strings.Join(m.req.Header["Content-Encoding"], ",")
	if strings.Contains(value, awsChunked) {
		codings := slices.DeleteFunc(strings.Split(value, ","), func(c string) bool { return strings.TrimSpace(c) == awsChunked })
		value = strings.TrimSpace(strings.Join(codings, ","))
	}
	if m.checksums == asTrailer {
		value = strings.TrimSuffix(awsChunked+","+value, ",")
	}
	if value != "" {
		m.add("content-encoding", value)
	}
}

// isOurs reports whether a header is written by this package and never copied from a request.
func isOurs(name string) bool {
	switch name {
	case "authorization", "connection", "content-encoding", "content-length", "expect", "host", "te", "trailer",
		"transfer-encoding", "upgrade", "user-agent", "x-amz-content-sha256", "x-amz-copy-source", "x-amz-date",
		"x-amz-decoded-content-length", "x-amz-security-token", "x-amz-trailer":
		return true
	}
	return false
}

func isToken(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.!#$%&'*+^`|~", r)
	})
}

func isControl(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }
