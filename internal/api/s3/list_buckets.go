package s3

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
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

// listBuckets merges the stores' lists and pages the result itself, since not every store can.
// If one store is down it fails: a partial list would say that buckets are gone.
func (x *exchange) listBuckets() error {
	query := x.req.Query
	after, err := base64.RawURLEncoding.DecodeString(query.Get("continuation-token"))
	if err != nil {
		return invalidArgument("The continuation token is not one that ListBuckets gave out.")
	}
	limit, _ := strconv.Atoi(query.Get("max-buckets")) // the parser has checked it
	if query.Has("max-buckets") && (limit < 1 || limit > maxBucketsPerPage) {
		return invalidArgument("max-buckets must be between 1 and %d.", maxBucketsPerPage)
	}
	list := bucketList{XMLName: s3Name("ListAllMyBucketsResult"), Owner: x.owner, Prefix: query.Get("prefix")}
	var buckets []listedBucket
	routes := x.Backends.Routes()
	for i := range routes {
		// A store that can add nothing is not asked, since it may be down.
		if x.route = &routes[i]; !x.Backends.MayServe(x.route, list.Prefix) {
			continue
		}
		found, err := x.bucketsOfStore()
		if err != nil {
			return err
		}
		for _, bucket := range found {
			// A bucket that another route shadows cannot be reached.
			if route, _ := x.Backends.Find(bucket.Name); route == x.route && bucket.Name > string(after) && strings.HasPrefix(bucket.Name, list.Prefix) {
				buckets = append(buckets, bucket)
			}
		}
	}
	slices.SortFunc(buckets, func(a, b listedBucket) int { return strings.Compare(a.Name, b.Name) })
	if limit > 0 && len(buckets) > limit {
		buckets = buckets[:limit]
		list.ContinuationToken = base64.RawURLEncoding.EncodeToString([]byte(buckets[limit-1].Name))
	}
	list.Buckets.Bucket = buckets
	x.replyXML(http.StatusOK, list)
	return nil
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
		var page bucketList
		if err = statusError(resp.Status); resp.Status == http.StatusOK {
			if err = x.decodeAnswer(resp.Body, &page); err == nil && !isAnswerTo(x.req.Op.Name, page.XMLName.Local) {
				err = errors.New("its answer is of another shape")
			}
		}
		if err = errors.Join(err, resp.Body.Close()); err != nil {
			return nil, x.storeFailure("listing buckets", err)
		}
		if page.ContinuationToken != "" && page.ContinuationToken == query.Get("continuation-token") {
			return nil, x.storeFailure("listing buckets", errors.New("it repeats a page"))
		}
		if buckets = append(buckets, page.Buckets.Bucket...); page.ContinuationToken == "" {
			return buckets, nil
		}
		query.Set("continuation-token", page.ContinuationToken)
	}
}

func invalidArgument(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidArgument", format, args...)
}
