package local

import (
	"context"
	"encoding/xml"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	maxObjectTags = 10
	maxBucketTags = 50
	maxTagKey     = 128
	maxTagValue   = 256
)

var tagText = regexp.MustCompile(`^[\pL\pZ\pN_.:/=+\-@]*$`)

type tag struct{ Key, Value string }

type tagSet struct{ Tag []tag }

type tagging struct {
	XMLName xml.Name `xml:"Tagging"`
	namespace
	TagSet tagSet
}

// encodeTags checks tags by S3's rules, and returns their stored form.
func encodeTags(tags []tag, limit int) (string, error) {
	if len(tags) > limit {
		return "", badRequest("InvalidTag", "There are %d tags; the limit is %d.", len(tags), limit)
	}
	pairs := url.Values{}
	for _, t := range tags {
		switch {
		case t.Key == "" || utf8.RuneCountInString(t.Key) > maxTagKey || utf8.RuneCountInString(t.Value) > maxTagValue:
			return "", badRequest("InvalidTag", "A tag's key has 1 to %d characters, and its value at most %d.", maxTagKey, maxTagValue)
		case !tagText.MatchString(t.Key) || !tagText.MatchString(t.Value):
			return "", badRequest("InvalidTag", "The tag %q may hold only letters, numbers, spaces and _ . : / = + - @", t.Key)
		case strings.HasPrefix(t.Key, "aws:"):
			return "", badRequest("InvalidTag", "Tag keys that start with aws: are reserved.")
		case pairs.Has(t.Key):
			return "", badRequest("InvalidTag", "The tag %q is given more than once.", t.Key)
		}
		pairs.Set(t.Key, t.Value)
	}
	return pairs.Encode(), nil
}

func decodeTags(encoded string) ([]tag, error) {
	pairs, err := url.ParseQuery(encoded)
	var tags []tag
	for _, key := range slices.Sorted(maps.Keys(pairs)) {
		for _, value := range pairs[key] {
			tags = append(tags, tag{key, value})
		}
	}
	return tags, err
}

func parseTagHeader(value string) (string, error) {
	tags, err := decodeTags(value)
	if err != nil {
		return "", invalidArgument("x-amz-tagging must be URL-encoded, as in key1=value1&key2=value2.")
	}
	return encodeTags(tags, maxObjectTags)
}

func readTags(req *request, limit int) (string, error) {
	var doc struct {
		XMLName xml.Name `xml:"Tagging"`
		TagSet  *tagSet
	}
	if err := readXML(req, &doc); err != nil {
		return "", err
	}
	if doc.TagSet == nil {
		return "", errMalformedXML
	}
	return encodeTags(doc.TagSet.Tag, limit)
}

func tagsResponse(encoded string) (*response, error) {
	tags, err := decodeTags(encoded)
	if err != nil {
		return nil, err
	}
	return xmlResponse(tagging{TagSet: tagSet{tags}})
}

func (s *Store) getObjectTagging(ctx context.Context, req *request) (*response, error) {
	o, err := s.acquire(ctx, nameOf(req))
	if err != nil {
		return nil, err
	}
	defer s.release(o)
	return tagsResponse(o.tags)
}

func (s *Store) putObjectTagging(ctx context.Context, req *request) (*response, error) {
	tags, err := readTags(req, maxObjectTags)
	if err != nil {
		return nil, err
	}
	return emptyResponse(http.StatusOK), s.setObjectTags(ctx, nameOf(req), tags)
}

func (s *Store) deleteObjectTagging(ctx context.Context, req *request) (*response, error) {
	return emptyResponse(http.StatusNoContent), s.setObjectTags(ctx, nameOf(req), "")
}

func (s *Store) setObjectTags(ctx context.Context, name objectName, tags string) error {
	return s.update(ctx, func(tx *txn) error {
		if o, err := tx.object(name); err != nil {
			return err
		} else if o == nil {
			return errNoSuchKey
		}
		tx.changed = append(tx.changed, name)
		_, err := tx.Exec("UPDATE objects SET tags = ? WHERE bucket = ? AND key = ?", tags, name.bucket, []byte(name.key))
		return err
	})
}

func (s *Store) getBucketTagging(ctx context.Context, req *request) (*response, error) {
	b, err := findBucket(ctx, s.index.reader, req.Bucket)
	if err != nil {
		return nil, err
	}
	if b.tags == "" {
		return nil, apierr.New(http.StatusNotFound, "NoSuchTagSet", "The TagSet does not exist")
	}
	return tagsResponse(b.tags)
}

func (s *Store) putBucketTagging(ctx context.Context, req *request) (*response, error) {
	tags, err := readTags(req, maxBucketTags)
	if err != nil {
		return nil, err
	}
	return emptyResponse(http.StatusNoContent), s.setBucketTags(ctx, req.Bucket, tags)
}

func (s *Store) deleteBucketTagging(ctx context.Context, req *request) (*response, error) {
	return emptyResponse(http.StatusNoContent), s.setBucketTags(ctx, req.Bucket, "")
}

func (s *Store) setBucketTags(ctx context.Context, name, tags string) error {
	return s.update(ctx, func(tx *txn) error {
		if _, err := findBucket(ctx, tx, name); err != nil {
			return err
		}
		_, err := tx.Exec("UPDATE buckets SET tags = ? WHERE name = ?", tags, name)
		return err
	})
}
