package s3

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

const maxBucketsPerPage = 10_000

type bucketList struct {
	XMLName           xml.Name
	Owner             owner
	Buckets           struct{ Bucket []listedBucket }
	ContinuationToken string `xml:",omitempty"`
	Prefix            string `xml:",omitempty"`
}

type listedBucket struct {
	Name         string
	CreationDate string
	BucketRegion string `xml:",omitempty"`
}

// showsVisibleBuckets reports whether a ListBuckets is answered with the buckets that its caller can enter, for
// want of the right to see them all. An outside authorizer cannot be asked about every bucket, so its word stands.
func (x *exchange) showsVisibleBuckets() bool {
	if x.isUnsigned() || x.Decider.Outside != nil || !x.ListVisibleBuckets && x.inside == nil && !authz.IsTenant(x.principal) {
		return false
	}
	request := x.question.put(x, x.req.Access())
	if x.allows(request) {
		return false
	}
	request.Need = authz.NoDeny
	return x.allows(request)
}

// listVisibleBuckets refuses a caller who can neither enter a bucket nor make one of its own, as MinIO does.
func (x *exchange) listVisibleBuckets() error {
	list, err := x.findBuckets(x.visibility())
	if err != nil {
		return err
	}
	request := x.question.put(x, x.req.Access())
	if len(list.Buckets.Bucket) > 0 || list.Prefix != "" || x.req.Query.Has("continuation-token") || authz.IsTenant(x.principal) {
		request.Need = authz.NoDeny
	}
	if err = x.Decider.Decide(x.r.Context(), request); err == nil {
		x.replyXML(http.StatusOK, list)
	}
	return err
}

func (x *exchange) listBuckets() error {
	list, err := x.findBuckets(func(string) bool { return true })
	if err == nil {
		x.replyXML(http.StatusOK, list)
	}
	return err
}

// findBuckets merges the stores' lists and pages the result itself, since not every store can.
// If one store is down it fails: a partial list would say that buckets are gone.
func (x *exchange) findBuckets(visible func(bucket string) bool) (*bucketList, error) {
	query := x.req.Query
	after, err := base64.RawURLEncoding.DecodeString(query.Get("continuation-token"))
	if err != nil {
		return nil, invalidArgument("The continuation token is not one that ListBuckets gave out.")
	}
	limit, _ := strconv.Atoi(query.Get("max-buckets")) // the parser has checked it
	if query.Has("max-buckets") && (limit < 1 || limit > maxBucketsPerPage) {
		return nil, invalidArgument("max-buckets must be between 1 and %d.", maxBucketsPerPage)
	}
	list := &bucketList{XMLName: s3Name("ListAllMyBucketsResult"), Owner: x.owner, Prefix: query.Get("prefix")}
	var buckets []listedBucket
	routes := x.Backends.Routes()
	for i := range routes {
		// A store that can add nothing is not asked, since it may be down.
		if x.route = &routes[i]; !x.Backends.MayServe(x.route, list.Prefix) {
			continue
		}
		found, err := x.bucketsOfStore()
		if err != nil {
			return nil, err
		}
		for _, bucket := range x.withUnlisted(found) {
			// A bucket that another route shadows cannot be reached.
			if route, _ := x.Backends.Find(bucket.Name); route == x.route && bucket.Name > string(after) &&
				strings.HasPrefix(bucket.Name, list.Prefix) && visible(bucket.Name) {
				buckets = append(buckets, bucket)
			}
		}
	}
	slices.SortFunc(buckets, byName)
	if limit > 0 && len(buckets) > limit {
		buckets = buckets[:limit]
		list.ContinuationToken = base64.RawURLEncoding.EncodeToString([]byte(buckets[limit-1].Name))
	}
	list.Buckets.Bucket = buckets
	return list, nil
}

func byName(a, b listedBucket) int { return strings.Compare(a.Name, b.Name) }

// withUnlisted adds the buckets that are known by their owners: Ceph lists only those that our key has made.
func (x *exchange) withUnlisted(listed []listedBucket) []listedBucket {
	if region := x.req.Query.Get("bucket-region"); region != "" && region != x.route.Region {
		return listed
	}
	slices.SortFunc(listed, byName)
	all := listed
	for known := range directory.BucketOwners.All(x.principal.View) {
		if known.MadeHere {
			continue
		}
		if _, found := slices.BinarySearchFunc(listed, listedBucket{Name: known.Bucket}, byName); !found {
			all = append(all, listedBucket{Name: known.Bucket, CreationDate: known.Since.UTC().Format("2006-01-02T15:04:05.000Z")})
		}
	}
	return all
}

func (x *exchange) bucketsOfStore() (buckets []listedBucket, err error) {
	query := url.Values{}
	if region := x.req.Query["bucket-region"]; region != nil {
		query["bucket-region"] = region
	}
	for {
		resp, err := x.do(x.r.Context(), &backend.Request{Operation: "ListBuckets", Method: http.MethodGet, Query: query, Header: http.Header{}})
		if err != nil {
			return nil, err
		}
		var next string
		if err = statusError(resp.Status); resp.Status == http.StatusOK {
			buckets, next, err = x.appendPage(buckets, resp.Body)
		}
		switch err = errors.Join(err, resp.Body.Close()); {
		case err != nil:
			return nil, x.storeFailure("listing buckets", err)
		case next == "":
			return buckets, nil
		case next == query.Get("continuation-token"):
			return nil, x.storeFailure("listing buckets", errors.New("it repeats a page"))
		}
		query.Set("continuation-token", next)
	}
}

func (x *exchange) appendPage(buckets []listedBucket, body io.Reader) (_ []listedBucket, next string, err error) {
	document, err := x.readAnswer(body)
	if err != nil {
		return nil, "", err
	}
	root, fields, err := parseRoot(document)
	if err != nil || !isAnswerTo(x.req.Op.Name, string(root.name)) {
		return nil, "", errors.New("its answer is of another shape")
	}
	var entries, parts []node
	if at := slices.IndexFunc(fields, func(n node) bool { return n.is("Buckets") }); at >= 0 {
		entries, err = children(nil, fields[at].inner)
	}
	for i := 0; i < len(entries) && err == nil; i++ {
		if parts, err = children(parts[:0], entries[i].inner); entries[i].is("Bucket") {
			buckets = append(buckets, listedBucket{textOf(parts, "Name"), textOf(parts, "CreationDate"), textOf(parts, "BucketRegion")})
		}
	}
	return buckets, textOf(fields, "ContinuationToken"), err
}

func invalidArgument(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidArgument", format, args...)
}
