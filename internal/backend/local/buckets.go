package local

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/xml"
	"errors"
	"net/http"
	"regexp"

	"github.com/keylease/keylease/internal/base/apierr"
)

const maxBucketPage = 10000

var (
	bucketName    = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$`)
	badBucketName = regexp.MustCompile(`\.\.|\.-|-\.|^\d+\.\d+\.\d+\.\d+$`)
	regionName    = regexp.MustCompile(`^[\w-]{0,64}$`)
)

type bucket struct{ region, tags string }

func findBucket(ctx context.Context, q querier, name string) (bucket, error) {
	var b bucket
	err := q.QueryRowContext(ctx, "SELECT region, tags FROM buckets WHERE name = ?", name).Scan(&b.region, &b.tags)
	if errors.Is(err, sql.ErrNoRows) {
		err = errNoSuchBucket
	}
	return b, err
}

func (s *Store) parseNewBucket(req *request) (bucket, error) {
	if !bucketName.MatchString(req.Bucket) || badBucketName.MatchString(req.Bucket) {
		return bucket{}, badRequest("InvalidBucketName",
			"A bucket's name is a DNS name of 3 to 63 lower-case letters, digits, dots and hyphens, and not an IP address.")
	}
	var doc struct {
		LocationConstraint string
		Tags               tagSet
		Location, Bucket   *struct{}
	}
	if err := readXML(req, &doc); err != nil {
		return bucket{}, err
	}
	if doc.Location != nil || doc.Bucket != nil {
		return bucket{}, notImplemented("directory buckets")
	}
	if !regionName.MatchString(doc.LocationConstraint) {
		return bucket{}, badRequest("InvalidLocationConstraint", "The location constraint must be a region's name, such as %s.", s.region)
	}
	tags, err := encodeTags(doc.Tags.Tag, maxBucketTags)
	return bucket{region: cmp.Or(doc.LocationConstraint, s.region), tags: tags}, err
}

func (s *Store) createBucket(ctx context.Context, req *request) (*response, error) {
	b, err := s.parseNewBucket(req)
	if err != nil {
		return nil, err
	}
	resp := emptyResponse(http.StatusOK)
	resp.Header.Set("Location", "/"+req.Bucket)
	return resp, s.update(ctx, func(tx *txn) error {
		existing, err := findBucket(ctx, tx, req.Bucket)
		switch {
		case errors.Is(err, errNoSuchBucket):
			_, err = tx.Exec("INSERT INTO buckets VALUES (?, ?, ?, ?)", req.Bucket, b.region, now(), b.tags)
			return err
		case err != nil:
			return err
		case existing.region == defaultRegion && b == bucket{region: defaultRegion}:
			return nil // only in that region does S3 let a bucket be created again
		}
		return apierr.New(http.StatusConflict, "BucketAlreadyOwnedByYou", "The bucket already exists, and you own it.")
	})
}

func (s *Store) headBucket(ctx context.Context, req *request) (*response, error) {
	b, err := findBucket(ctx, s.index.reader, req.Bucket)
	resp := emptyResponse(http.StatusOK)
	resp.Header.Set("X-Amz-Bucket-Region", b.region)
	return resp, err
}

// deleteBucket aborts the bucket's unfinished uploads, which on S3 do not keep it alive either.
func (s *Store) deleteBucket(ctx context.Context, req *request) (*response, error) {
	return emptyResponse(http.StatusNoContent), s.updateToFreeSpace(ctx, func(tx *txn) error {
		if _, err := findBucket(ctx, tx, req.Bucket); err != nil {
			return err
		}
		var hasObjects bool
		if err := tx.QueryRow("SELECT EXISTS (SELECT 1 FROM objects WHERE bucket = ?)", req.Bucket).Scan(&hasObjects); err != nil {
			return err
		}
		if hasObjects {
			return apierr.New(http.StatusConflict, "BucketNotEmpty", "The bucket you tried to delete is not empty")
		}
		uploads, err := queryAll(ctx, tx, oneString, "SELECT id FROM uploads WHERE bucket = ?", req.Bucket)
		if err != nil {
			return err
		}
		for _, id := range uploads {
			if err := tx.deleteUpload(id); err != nil {
				return err
			}
		}
		_, err = tx.Exec("DELETE FROM buckets WHERE name = ?", req.Bucket)
		return err
	})
}

func (s *Store) getBucketLocation(ctx context.Context, req *request) (*response, error) {
	b, err := findBucket(ctx, s.index.reader, req.Bucket)
	if err != nil {
		return nil, err
	}
	var doc struct {
		XMLName xml.Name `xml:"LocationConstraint"`
		namespace
		Region string `xml:",chardata"`
	}
	if b.region != defaultRegion {
		doc.Region = b.region
	}
	return xmlResponse(doc)
}

// getBucketVersioning answers as for a bucket on which versioning was never turned on.
func (s *Store) getBucketVersioning(ctx context.Context, req *request) (*response, error) {
	if _, err := findBucket(ctx, s.index.reader, req.Bucket); err != nil {
		return nil, err
	}
	return xmlResponse(struct {
		XMLName xml.Name `xml:"VersioningConfiguration"`
		namespace
	}{})
}

type bucketList struct {
	XMLName xml.Name `xml:"ListAllMyBucketsResult"`
	namespace
	Owner             *owner
	Buckets           struct{ Bucket []listedBucket }
	ContinuationToken string `xml:",omitempty"`
	Prefix            string `xml:",omitempty"`
}

type listedBucket struct {
	Name         string
	CreationDate timestamp
	BucketRegion string
}

func (s *Store) listBuckets(ctx context.Context, req *request) (*response, error) {
	limit, err := parseCount("max-buckets", req.Query.Get("max-buckets"), maxBucketPage)
	if err != nil || limit < 1 || limit > maxBucketPage {
		return nil, invalidArgument("max-buckets must be an integer between 1 and %d.", maxBucketPage)
	}
	after, err := decodeToken(req.Query.Get("continuation-token"))
	if err != nil {
		return nil, err
	}
	doc := bucketList{Owner: theOwner, Prefix: req.Query.Get("prefix")}
	buckets, err := queryAll(ctx, s.index.reader,
		func(b *listedBucket) []any { return []any{&b.Name, &b.CreationDate, &b.BucketRegion} },
		`SELECT name, created, region FROM buckets
		WHERE name > ?1 AND substr(name, 1, length(?2)) = ?2 AND ?3 IN ('', region) ORDER BY name LIMIT ?4`,
		after, doc.Prefix, req.Query.Get("bucket-region"), limit+1)
	if err != nil {
		return nil, err
	}
	if len(buckets) > limit {
		buckets = buckets[:limit]
		doc.ContinuationToken = encodeToken(buckets[limit-1].Name)
	}
	doc.Buckets.Bucket = buckets
	return xmlResponse(doc)
}
