package query

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
)

// smallBody is the most that is set aside for a body before any of it has come.
const smallBody = 8 << 10

var bodyRooms = sync.Pool{New: func() any { return new([smallBody]byte) }}

// ReadBody returns a request's body, in room if it fits there, and otherwise counted against hold.
// It refuses one of more than limit bytes without reading it all.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int, room []byte, hold *quota.Hold) ([]byte, error) {
	var body []byte
	var err error
	switch {
	case r.ContentLength > int64(limit):
		err = &http.MaxBytesError{}
	case r.ContentLength >= 0 && r.ContentLength <= int64(len(room)):
		body = room[:r.ContentLength]
		_, err = io.ReadFull(r.Body, body)
	default:
		body, err = hold.ReadAll(http.MaxBytesReader(w, r.Body, int64(limit)), r.ContentLength)
	}
	if quota.IsRefusal(err) {
		return nil, err
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, apierr.New(http.StatusRequestEntityTooLarge, "RequestEntityTooLarge", "The request body may have %d bytes at most.", limit)
	}
	if err != nil {
		return nil, apierr.New(http.StatusBadRequest, "IncompleteBody", "The request body ended early or came too slowly.").Because(err)
	}
	return body, nil
}

// unescape is url.QueryUnescape in one pass, for bytes. The text never shares memory with the form,
// which is used again, and which an audit event must not keep alive.
func unescape(encoded []byte) (text string, ok bool) {
	if bytes.IndexByte(encoded, '%') < 0 {
		return strings.ReplaceAll(string(encoded), "+", " "), true
	}
	var room [2048]byte
	plain, length := room[:], 0
	if len(encoded) > len(room) {
		plain = make([]byte, len(encoded))
	}
	for i := 0; i < len(encoded); length++ {
		if char := encoded[i]; char != '%' {
			if i++; char == '+' {
				char = ' '
			}
			plain[length] = char
			continue
		}
		if i+2 >= len(encoded) {
			return "", false
		}
		high, low := hexValues[encoded[i+1]], hexValues[encoded[i+2]]
		if high|low == notHex {
			return "", false
		}
		plain[length], i = high<<4|low, i+3
	}
	return string(plain[:length]), true
}

// notHex is the -1 of a failed search, as a byte.
const notHex = 0xff

var hexValues = func() (values [256]byte) {
	for char := range values {
		values[char] = byte(max(strings.IndexByte("0123456789abcdef", byte(char)), strings.IndexByte("0123456789ABCDEF", byte(char))))
	}
	return values
}()
