// Package precondition tests a request's If-* headers against an object, as S3 does.
package precondition

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

// The refusals.
var (
	ErrFailed    = apierr.New(http.StatusPreconditionFailed, "PreconditionFailed", "At least one of the pre-conditions you specified did not hold")
	ErrNoSuchKey = apierr.New(http.StatusNotFound, "NoSuchKey", "The specified key does not exist.")
)

// The conditions that only a delete takes.
const (
	SizeHeader     = "X-Amz-If-Match-Size"
	ModifiedHeader = "X-Amz-If-Match-Last-Modified-Time"
)

// Object is what conditions are about.
type Object struct {
	ETag     string // without quotes
	Size     int64
	Modified time.Time
}

// Unquote returns an entity tag in the form that Object has.
func Unquote(etag string) string { return strings.Trim(etag, `" `) }

// isIn reports whether a list of entity tags, quoted or bare, names the object.
func (o *Object) isIn(list string) bool {
	for candidate := range strings.SplitSeq(list, ",") {
		if candidate = Unquote(candidate); candidate == "*" || candidate == o.ETag && candidate != "" {
			return true
		}
	}
	return false
}

// Read is the conditions of a read. A date that does not parse is ignored, and an ETag condition
// overrides its date condition (RFC 9110, section 13.2.2).
type Read struct{ match, noneMatch, modifiedSince, unmodifiedSince string }

// OfGet returns the conditions of a GET or HEAD.
func OfGet(h http.Header) Read {
	return Read{h.Get("If-Match"), h.Get("If-None-Match"), h.Get("If-Modified-Since"), h.Get("If-Unmodified-Since")}
}

// OfCopySource returns the conditions that a copy puts on what it reads.
func OfCopySource(h http.Header) Read {
	const prefix = "X-Amz-Copy-Source-If-"
	return Read{h.Get(prefix + "Match"), h.Get(prefix + "None-Match"), h.Get(prefix + "Modified-Since"), h.Get(prefix + "Unmodified-Since")}
}

// Failed reports that o is not the object that the client expects.
func (c Read) Failed(o *Object) bool {
	if c.match != "" {
		return !o.isIn(c.match)
	}
	if c.unmodifiedSince == "" {
		return false
	}
	since, err := http.ParseTime(c.unmodifiedSince)
	return err == nil && o.Modified.Unix() > since.Unix()
}

// NotModified reports that the client already has o.
func (c Read) NotModified(o *Object) bool {
	if c.noneMatch != "" {
		// The weak comparison: proxies that compress mark the ETag as weak.
		return o.isIn(strings.ReplaceAll(c.noneMatch, `W/"`, `"`))
	}
	if c.modifiedSince == "" {
		return false
	}
	since, err := http.ParseTime(c.modifiedSince)
	return err == nil && o.Modified.Unix() <= since.Unix()
}

// Write is the conditions of a write or a delete. Empty ones are not tested.
type Write struct{ Match, NoneMatch, Size, Modified string }

// OfWrite returns the conditions in a request's headers.
func OfWrite(h http.Header) Write {
	return Write{h.Get("If-Match"), h.Get("If-None-Match"), h.Get(SizeHeader), h.Get(ModifiedHeader)}
}

// Check returns the refusal that is due, given the current object or nil.
func (c Write) Check(current *Object) error {
	switch {
	case current == nil && c.Match != "":
		return ErrNoSuchKey
	case current == nil:
		return nil
	case c.Match != "" && !current.isIn(c.Match),
		current.isIn(c.NoneMatch),
		c.Size != "" && c.Size != strconv.FormatInt(current.Size, 10),
		c.Modified != "" && !isSameSecond(c.Modified, current.Modified):
		return ErrFailed
	}
	return nil
}

// isSameSecond takes either form of date that SDKs send.
func isSameSecond(date string, t time.Time) bool {
	parsed, err := http.ParseTime(date)
	if err != nil {
		parsed, err = time.Parse(time.RFC3339, date)
	}
	return err == nil && parsed.Unix() == t.Unix()
}
