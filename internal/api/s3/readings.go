package s3

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
)

// decide allows an access only if it is allowed under every name that the store might take it for.
func (x *exchange) decide(access s3op.Access) (err error) {
	x.readings = nil
	if err := x.Decider.Decide(x.r.Context(), x.question.put(x, access)); err != nil || x.route == nil || x.route.ExactKeys {
		return x.orExistenceCheck(err)
	}
	if x.readings, err = access.Readings(); err != nil {
		return err
	}
	for _, reading := range x.readings {
		if reading.UnlessMarker && !x.allows(x.askAbout(reading)) {
			if isMarker, err := x.isMarker(&access, reading.Key); err != nil {
				return err
			} else if isMarker {
				x.unlessEmpty = &reading
				continue
			}
		}
		if err := x.decideReading(reading); err != nil {
			return err
		}
	}
	return x.checkRoot(&access)
}

// askAbout returns the question for another reading of the access that was last decided.
func (x *exchange) askAbout(reading s3op.Reading) *authz.Request {
	q := new(question)
	request := q.put(x, reading.Access)
	q.sent, request.Target = &x.question, fmt.Sprintf("%q, as a store may read %q", reading.Taken, reading.Sent)
	return request
}

func (x *exchange) decideReading(reading s3op.Reading) error {
	err := x.Decider.Decide(x.r.Context(), x.askAbout(reading))
	if !authz.IsDenial(err) {
		return err
	}
	return apierr.AccessDenied("%s. The store may read %.200q as %.200q, so both must be allowed, unless the backend has exact_keys.",
		apierr.From(err).Message, reading.Sent, reading.Taken).Because(err)
}

// errNothingToDelete stands for the success of a delete that the store is not told of.
var errNothingToDelete = errors.New("there is no such folder marker")

// isMarker reports whether a folder's name holds no content, which could be that of twin, the object without
// the slash. It is asked only for a caller who may not touch that object.
func (x *exchange) isMarker(folder *s3op.Access, twin string) (bool, error) {
	resp, err := x.ask("HeadObject", http.MethodHead, folder.Object)
	if err != nil {
		return false, err
	}
	defer resp.Body.Close()
	switch {
	case resp.Status >= http.StatusInternalServerError:
		return false, x.storeFailure("looking for a folder marker", statusError(resp.Status))
	case resp.Status == http.StatusNotFound && folder.Action == "s3:DeleteObject":
		// A store that finds no marker may delete the object instead.
		return false, cmp.Or(x.requireBucket(), errNothingToDelete)
	case resp.Status != http.StatusOK || resp.Header.Get("Content-Length") != "0":
		return resp.Status == http.StatusNotFound, nil
	}
	// What the store described may be the twin, if that is empty too.
	if hasTwin, err := x.lists(folder.Bucket, twin); err != nil || !hasTwin {
		return err == nil, err
	}
	return x.lists(folder.Bucket, folder.Key)
}

// lists reports whether the store has an object of exactly this name.
func (x *exchange) lists(bucket, key string) (bool, error) {
	fields, err := x.askListing("ListObjects", bucket, url.Values{"prefix": {key}, "max-keys": {"1"}})
	return asXMLShows(firstKey(fields)) == asXMLShows(key), err
}

func firstKey(listing []node) string {
	for _, field := range listing {
		if field.is("Contents") {
			entry, _ := children(nil, field.inner) // what does not parse shows no name
			return textOf(entry, "Key")
		}
	}
	return ""
}

// checkRoot refuses a key that may be one of the store's work files.
func (x *exchange) checkRoot(access *s3op.Access) error {
	root := s3op.DoubtfulRoot(access.Key)
	if root == "" || access.OnlyAdds() {
		return nil
	}
	if ordinary, err := x.isOrdinaryRoot(access.Bucket, access.Key, access.VersionID != ""); err != nil || ordinary {
		return err
	}
	const why = "A store may use %q for itself, so keylease serves such a key only if the store lists that name. Use another name, or set exact_keys."
	if access.Action == "s3:PutObject" {
		return invalidArgument(why, root)
	}
	return apierr.New(http.StatusNotFound, "NoSuchKey", "The specified key does not exist. "+why, root)
}

// isOrdinaryRoot tells users' objects from a store's work files: a store leaves its own folders out of a listing of the bucket.
func (x *exchange) isOrdinaryRoot(bucket, key string, amongVersions bool) (bool, error) {
	root := s3op.DoubtfulRoot(key)
	if root == "" || x.route.ExactKeys {
		return true, nil
	}
	operation, query := "ListObjects", url.Values{"prefix": {strings.TrimSuffix(root, "/")}, "delimiter": {"/"}}
	if amongVersions {
		operation, query["versions"] = "ListObjectVersions", []string{""}
	}
	asked := operation + " " + bucket + " " + root
	if listed, known := x.listedRoots[asked]; known {
		return listed, nil
	}
	if len(x.listedRoots) == maxRootsAsked {
		return false, invalidArgument("The request has more than %d names that a store may use for itself. Narrow it, or set exact_keys.", maxRootsAsked)
	}
	fields, err := x.askListing(operation, bucket, query)
	if err != nil {
		return false, err
	}
	if x.listedRoots == nil {
		x.listedRoots = map[string]bool{}
	}
	x.listedRoots[asked] = false
	for _, field := range fields {
		entry, _ := children(nil, field.inner) // what does not parse shows no name
		for _, part := range entry {
			if (part.is("Key") || part.is("Prefix")) && part.text() == root {
				x.listedRoots[asked] = true
			}
		}
	}
	return x.listedRoots[asked], nil
}

// maxRootsAsked bounds the listings that one request can cost the store.
const maxRootsAsked = 16
