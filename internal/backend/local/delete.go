package local

import (
	"context"
	"encoding/xml"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

const maxBatchDelete = 1000

// deletion names an object to delete, and what it must be like. Empty conditions are not tested.
type deletion struct {
	Key              string
	VersionID        string `xml:"VersionId"`
	ETag             string
	LastModifiedTime string
	Size             string
}

type deleteResult struct {
	XMLName xml.Name `xml:"DeleteResult"`
	namespace
	Deleted []deleteOutcome
	Error   []deleteOutcome
}

type deleteOutcome struct {
	Key       text
	VersionID string `xml:"VersionId,omitempty"`
	Code      string `xml:",omitempty"`
	Message   string `xml:",omitempty"`
}

func (s *Store) deleteObject(ctx context.Context, req *request) (*response, error) {
	d := deletion{
		Key:              req.Key,
		ETag:             req.Header.Get("If-Match"),
		LastModifiedTime: req.Header.Get("X-Amz-If-Match-Last-Modified-Time"),
		Size:             req.Header.Get("X-Amz-If-Match-Size"),
	}
	err := s.updateToFreeSpace(ctx, func(tx *txn) error { return d.apply(tx, req.Bucket) })
	return emptyResponse(http.StatusNoContent), err
}

func (s *Store) deleteObjects(ctx context.Context, req *request) (*response, error) {
	var batch struct {
		XMLName xml.Name `xml:"Delete"`
		Quiet   bool
		Object  []deletion
	}
	if err := readXML(req, &batch); err != nil {
		return nil, err
	}
	if n := len(batch.Object); n == 0 || n > maxBatchDelete {
		return nil, badRequest("MalformedXML", "A batch delete takes 1 to %d keys, not %d.", maxBatchDelete, n)
	}
	var result deleteResult
	err := s.updateToFreeSpace(ctx, func(tx *txn) error {
		result = deleteResult{}
		if _, err := findBucket(ctx, tx, req.Bucket); err != nil {
			return err
		}
		for _, d := range batch.Object {
			outcome := deleteOutcome{Key: text(d.Key), VersionID: d.VersionID}
			err := d.apply(tx, req.Bucket)
			if refusal, ok := errors.AsType[*apierr.Error](err); ok {
				outcome.Code, outcome.Message = refusal.Code, refusal.Message
				result.Error = append(result.Error, outcome)
			} else if err != nil {
				return err
			} else if !batch.Quiet {
				result.Deleted = append(result.Deleted, outcome)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return xmlResponse(result)
}

// apply deletes the object. One that is already gone counts as deleted, whatever the conditions.
func (d deletion) apply(tx *txn, bucket string) error {
	if err := checkVersionID(d.VersionID); err != nil {
		return err
	}
	name := objectName{bucket, d.Key}
	o, err := tx.object(name)
	if o == nil || err != nil {
		return err
	}
	if d.ETag != "" && !matchesETag(d.ETag, o.etag) ||
		d.Size != "" && d.Size != strconv.FormatInt(o.size, 10) ||
		d.LastModifiedTime != "" && !isSameSecond(d.LastModifiedTime, o.modified) {
		return errPreconditionFailed
	}
	return tx.deleteObject(name, o)
}

// isSameSecond takes either form of date that SDKs send.
func isSameSecond(date string, t timestamp) bool {
	parsed, err := http.ParseTime(date)
	if err != nil {
		parsed, err = time.Parse(time.RFC3339, date)
	}
	return err == nil && parsed.Unix() == t.seconds().Unix()
}
