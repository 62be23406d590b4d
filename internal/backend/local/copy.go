package local

import (
	"cmp"
	"context"
	"encoding/xml"
	"net/http"

	"github.com/keylease/keylease/internal/aws/precondition"
)

type copyResult struct {
	XMLName xml.Name
	namespace
	LastModified timestamp
	ETag         text
	typedChecksum
}

func (s *Store) copyObject(ctx context.Context, req *request) (*response, error) {
	meta, err := parseMetadata(req.Header)
	if err != nil {
		return nil, err
	}
	replaceHeaders, err := parseDirective(req.Header, "x-amz-metadata-directive")
	if err != nil {
		return nil, err
	}
	replaceTags, err := parseDirective(req.Header, "x-amz-tagging-directive")
	if err != nil {
		return nil, err
	}
	algorithm, err := parseAlgorithm(req.Header.Get(checksumAlgorithmHeader))
	if err != nil {
		return nil, err
	}
	source, err := s.acquireCopySource(ctx, req)
	if err != nil {
		return nil, err
	}
	defer s.release(source)
	toItself := req.CopySource.Bucket == req.Bucket && req.CopySource.Key == req.Key
	if toItself && !replaceHeaders && algorithm == "" && req.Header.Get("X-Amz-Storage-Class") == "" {
		return nil, invalidRequest("This copy request is illegal because it is trying to copy an object to itself " +
			"without changing the object's metadata; set x-amz-metadata-directive to REPLACE.")
	}
	if !replaceHeaders {
		meta.headers = source.headers
	}
	if !replaceTags {
		meta.tags = source.tags
	}
	body, err := s.openSpan(source, span{0, source.size})
	if err != nil {
		return nil, err
	}
	defer body.Close()
	o, err := s.storeObject(ctx, req, meta, payload{body: body, length: source.size, algorithm: cmp.Or(algorithm, source.checksum.algorithm)})
	if err != nil {
		return nil, err
	}
	return xmlResponse(copyResult{
		XMLName: xml.Name{Local: "CopyObjectResult"}, LastModified: o.modified, ETag: text(quoted(o.etag)), typedChecksum: o.checksum.typed(),
	})
}

func (s *Store) uploadPartCopy(ctx context.Context, req *request) (*response, error) {
	source, err := s.acquireCopySource(ctx, req)
	if err != nil {
		return nil, err
	}
	defer s.release(source)
	want := span{0, source.size}
	if byteRange := req.Header.Get("X-Amz-Copy-Source-Range"); byteRange != "" {
		first, last, ok := parseRange(byteRange)
		if !ok || first == openEnd || last == openEnd {
			return nil, invalidArgument("x-amz-copy-source-range must be bytes=first-last, the zero-based offsets of the first and last bytes to copy.")
		}
		if last >= source.size {
			return nil, badRequest("InvalidRange", "The range is not valid for a source object of size %d.", source.size)
		}
		want = span{first, last - first + 1}
	}
	body, err := s.openSpan(source, want)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	data, err := s.storePart(ctx, req, payload{body: body, length: want.length})
	if err != nil {
		return nil, err
	}
	return xmlResponse(copyResult{
		XMLName: xml.Name{Local: "CopyPartResult"}, LastModified: now(), ETag: text(quoted(data.etag)), typedChecksum: typedChecksum{Checksum: data.checksum},
	})
}

// acquireCopySource is acquire for a copy's source, if its conditions hold.
func (s *Store) acquireCopySource(ctx context.Context, req *request) (*object, error) {
	if req.CopySource == nil {
		return nil, invalidArgument("A copy needs x-amz-copy-source: BUCKET/KEY.")
	}
	if err := checkVersionID(req.CopySource.VersionID); err != nil {
		return nil, err
	}
	source, err := s.acquire(ctx, objectName{req.CopySource.Bucket, req.CopySource.Key})
	if err != nil {
		return nil, err
	}
	if conditions := precondition.OfCopySource(req.Header); conditions.Failed(source.facts()) || conditions.NotModified(source.facts()) {
		s.release(source)
		return nil, precondition.ErrFailed
	}
	return source, nil
}

// parseDirective reports whether the named header says to replace rather than copy.
func parseDirective(header http.Header, name string) (replace bool, err error) {
	switch header.Get(name) {
	case "", "COPY":
		return false, nil
	case "REPLACE":
		return true, nil
	}
	return false, invalidArgument("%s must be COPY or REPLACE.", name)
}
