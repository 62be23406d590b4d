package local

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/aws/precondition"
)

// getObject answers GetObject and HeadObject.
func (s *Store) getObject(ctx context.Context, req *request) (*response, error) {
	o, err := s.acquire(ctx, nameOf(req))
	if err != nil {
		return nil, err
	}
	defer s.release(o)
	if resp, err := answerConditions(req, o); resp != nil || err != nil {
		return resp, err
	}
	resp := &response{Status: http.StatusOK, Header: o.header.Clone(), Body: http.NoBody}
	if err := overrideHeaders(resp.Header, req.Query); err != nil {
		return nil, err
	}
	chosen, err := selectBytes(req, o)
	if errors.Is(err, errInvalidRange) {
		if resp, err = errorResponse(req, errInvalidRange); err == nil {
			resp.Header.Set("Content-Range", fmt.Sprintf("bytes */%d", o.size))
		}
		return resp, err
	} else if err != nil {
		return nil, err
	}
	if chosen.partial {
		resp.Status = http.StatusPartialContent
		resp.Header.Set("Content-Length", strconv.FormatInt(chosen.length, 10))
		resp.Header.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", chosen.start, chosen.start+chosen.length-1, o.size))
	}
	if o.upload != "" && req.Query.Has("partNumber") {
		resp.Header.Set("X-Amz-Mp-Parts-Count", strconv.Itoa(len(o.parts)))
	}
	if chosen.checksum != "" && strings.EqualFold(req.Header.Get("X-Amz-Checksum-Mode"), "ENABLED") {
		storedChecksum{o.checksum.algorithm, chosen.checksum}.setHeader(resp.Header)
		resp.Header.Set(checksumTypeHeader, o.checksum.kind())
	}
	if req.Operation == "GetObject" {
		if resp.Body, err = s.openSpan(o, chosen.span); err != nil {
			return nil, err
		}
	}
	return resp, nil
}

// answerConditions returns nothing if the read should go ahead.
func answerConditions(req *request, o *object) (*response, error) {
	conditions, facts := precondition.OfGet(req.Header), o.facts()
	if conditions.Failed(facts) {
		return nil, precondition.ErrFailed
	}
	if !conditions.NotModified(facts) {
		return nil, nil
	}
	resp := emptyResponse(http.StatusNotModified)
	for _, name := range []string{"Etag", "Last-Modified", "Cache-Control", "Expires"} {
		if value := o.header.Get(name); value != "" {
			resp.Header.Set(name, value)
		}
	}
	return resp, nil
}

// selection is the bytes that a GET asks for.
type selection struct {
	span
	partial  bool
	checksum string // of exactly these bytes, if one is stored
}

func selectBytes(req *request, o *object) (selection, error) {
	whole := selection{span: span{0, o.size}, checksum: o.checksum.value}
	byteRange := req.Header.Get("Range")
	if req.Query.Has("partNumber") {
		if byteRange != "" {
			return selection{}, invalidRequest("Cannot specify both Range header and partNumber query parameter")
		}
		return selectPart(req, o)
	}
	// Resuming a download of an object that has since changed must start over.
	if ifRange := req.Header.Get("If-Range"); ifRange != "" && ifRange != o.header.Get("Etag") && ifRange != o.header.Get("Last-Modified") {
		return whole, nil
	}
	first, last, ok := parseRange(byteRange)
	switch {
	case !ok: // S3 ignores a range that it cannot parse, and a list of several
		return whole, nil
	case first == openEnd:
		first, last = max(0, o.size-last), o.size-1
	case last == openEnd || last >= o.size:
		last = o.size - 1
	}
	if first >= o.size {
		return selection{}, errInvalidRange
	}
	chosen := selection{span: span{first, last - first + 1}, partial: true}
	if chosen.span == whole.span {
		chosen.checksum = whole.checksum
	}
	return chosen, nil
}

// selectPart counts parts by position, whatever numbers they were uploaded under.
func selectPart(req *request, o *object) (selection, error) {
	number, err := parsePartNumber(req)
	if err != nil {
		return selection{}, err
	}
	if count := max(1, len(o.parts)); number > count {
		return selection{}, badRequest("InvalidPart", "Part %d was requested, but the object has only %d.", number, count)
	}
	chosen := selection{span: span{0, o.size}, checksum: o.checksum.value}
	if o.upload != "" {
		chosen.length, chosen.checksum = o.parts[number-1].Size, o.parts[number-1].Checksum
		for _, earlier := range o.parts[:number-1] {
			chosen.start += earlier.Size
		}
	}
	chosen.partial = chosen.length > 0 // Content-Range cannot describe no bytes
	return chosen, nil
}

// openEnd is the side of a range that was left out.
const openEnd = -1

// parseRange reads "bytes=FIRST-LAST", where either number may be missing.
func parseRange(value string) (first, last int64, ok bool) {
	spec, inBytes := strings.CutPrefix(value, "bytes=")
	from, to, hasDash := strings.Cut(spec, "-")
	if !inBytes || !hasDash || spec == "-" {
		return 0, 0, false
	}
	first, firstOK := parseOffset(from)
	last, lastOK := parseOffset(to)
	return first, last, firstOK && lastOK && (last == openEnd || first <= last)
}

func parseOffset(digits string) (int64, bool) {
	if digits == "" {
		return openEnd, true
	}
	// A number that is too large becomes the largest, which is past the end all the same.
	n, err := strconv.ParseUint(digits, 10, 63)
	return int64(n), err == nil || errors.Is(err, strconv.ErrRange)
}
