package guard

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// A store may ignore a sub-resource that it does not know and carry out the plainer operation, which
// no policy has allowed: DELETE /bucket?encryption then deletes the bucket, and PUT /bucket/key?retention
// replaces the object.
var (
	bucketSubresources = []string{
		"analytics", "cors", "encryption", "inventory", "lifecycle", "location", "logging", "notification",
		"object-lock", "replication", "tagging", "versioning", "website",
	}
	objectSubresources = []string{"attributes", "legal-hold", "retention", "tagging"}
)

// opening is as much of an answer as tells what it is.
const opening = 1024

func subresourceOf(req *backend.Request) string {
	if len(req.Query) == 0 {
		return ""
	}
	names := bucketSubresources
	if req.Key != "" {
		names = objectSubresources
	}
	for _, name := range names {
		if req.Query.Has(name) {
			return name
		}
	}
	return ""
}

func unknownSubresource(name string) error {
	return apierr.New(http.StatusNotImplemented, "NotImplemented", "The store does not implement ?%s; use a backend that does.", name)
}

// readSubresource refuses an answer that is the bucket's listing, or the object itself.
func (s *Store) readSubresource(ctx context.Context, req *backend.Request, name string) (*backend.Response, error) {
	resp, err := s.inner.Do(ctx, req)
	if err != nil || resp.Status != http.StatusOK {
		return resp, err
	}
	start, err := io.ReadAll(io.LimitReader(resp.Body, opening))
	switch {
	case err != nil:
		err = s.failure("reading ?"+name, err)
	case req.Key == "" && len(start) == 0: // no listing is empty
		err = s.requireBucket(ctx, req.Bucket)
	case !isAbout(rootOf(start), name):
		err = unknownSubresource(name)
	case req.Key != "" && !s.knows(name):
		err = s.refuseObjectItself(ctx, req, name, &answer{header: resp.Header, body: start})
	}
	if err != nil {
		_ = resp.Body.Close()
		return nil, err
	}
	resp.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), resp.Body), resp.Body}
	return resp, nil
}

// rootOf returns the name of a document's root, or "".
func rootOf(start []byte) string {
	for decoder := xml.NewDecoder(bytes.NewReader(start)); ; {
		token, err := decoder.RawToken()
		if root, ok := token.(xml.StartElement); ok || err != nil {
			return root.Name.Local
		}
	}
}

// isAbout reports whether a root or an error code speaks of the sub-resource, as none from a plain read
// does. Stores differ in the exact words: LegalHold, ObjectLockLegalHold, NoSuchObjectLegalHold.
func isAbout(word, name string) bool {
	word = strings.ToLower(word)
	return strings.Contains(word, strings.ReplaceAll(name, "-", "")) || strings.Contains(word, "configuration") || strings.Contains(word, "tagset")
}

func (s *Store) knows(name string) bool {
	_, known := s.objectSubresources.Load(name)
	return known
}

// refuseObjectItself compares an answer of the right shape with the object, whose writer could have given it that shape.
func (s *Store) refuseObjectItself(ctx context.Context, req *backend.Request, name string, got *answer) error {
	resp, err := s.inner.Do(ctx, &backend.Request{
		Operation: "GetObject", Method: http.MethodGet, Bucket: req.Bucket, Key: req.Key,
		Query: versionQuery(req.Query.Get("versionId")), Header: req.Header,
	})
	if err != nil {
		return err
	}
	object, err := s.readAnswer(resp, opening)
	switch {
	case err != nil:
		return err
	case object.status >= http.StatusInternalServerError:
		return s.failure("comparing ?"+name+" with the object", object)
	case bytes.Equal(object.body, got.body):
		return unknownSubresource(name)
	case object.status == http.StatusOK && got.header["Etag"] == nil && got.header["Last-Modified"] == nil:
		// With those headers it could be an object that was replaced between the two reads.
		s.objectSubresources.Store(name, true)
	}
	return nil
}

// changeSubresource writes or deletes only once a read has shown that the store knows the sub-resource.
func (s *Store) changeSubresource(ctx context.Context, req *backend.Request, name string) (*backend.Response, error) {
	deletes := req.Method == http.MethodDelete
	known := req.Key != "" && s.knows(name)
	if known && !deletes {
		return s.inner.Do(ctx, req)
	}
	query := versionQuery(req.Query.Get("versionId"))
	query.Set(name, "")
	resp, err := s.readSubresource(ctx, &backend.Request{Method: http.MethodGet, Bucket: req.Bucket, Key: req.Key, Query: query, Header: http.Header{}}, name)
	if err != nil {
		return nil, err
	}
	current, err := s.readAnswer(resp, maxDocument)
	if err != nil {
		return nil, err
	}
	unset := current.saysUnset(name) || req.Key == "" && current.isForeignToListing()
	switch {
	case current.status != http.StatusOK && !unset && !known:
		return nil, current
	case deletes && unset:
		// A store may answer the read of a feature that it lacks, and still not know the delete.
		return nil, &answer{status: http.StatusNoContent, header: current.header}
	}
	return s.inner.Do(ctx, req)
}

// isForeignToListing reports a 404 that a listing could not give. NotFound stands for one that is not S3's.
func (a *answer) isForeignToListing() bool {
	return a.status == http.StatusNotFound && a.code() != "NoSuchBucket" && a.code() != "NotFound"
}

// saysUnset reports an answer that there is no such configuration.
func (a *answer) saysUnset(name string) bool {
	if a.status != http.StatusOK {
		code := a.code()
		return (strings.HasPrefix(code, "NoSuch") || strings.Contains(code, "NotFound")) && isAbout(code, name)
	}
	for decoder := xml.NewDecoder(bytes.NewReader(a.body)); ; {
		token, err := decoder.RawToken()
		if text, ok := token.(xml.CharData); err != nil || ok && len(bytes.TrimSpace(text)) > 0 {
			return errors.Is(err, io.EOF) && len(a.body) > 0
		}
	}
}
