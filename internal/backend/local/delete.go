package local

import (
	"context"
	"encoding/xml"
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/aws/precondition"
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
	err := s.updateToFreeSpace(ctx, func(tx *txn) error { return tx.deleteIf(nameOf(req), precondition.OfWrite(req.Header)) })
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

func (d deletion) apply(tx *txn, bucket string) error {
	if err := checkVersionID(d.VersionID); err != nil {
		return err
	}
	return tx.deleteIf(objectName{bucket, d.Key}, precondition.Write{Match: d.ETag, Size: d.Size, Modified: d.LastModifiedTime})
}

// deleteIf counts an object that is already gone as deleted, unless an ETag was demanded of it.
func (tx *txn) deleteIf(name objectName, conditions precondition.Write) error {
	o, err := tx.object(name)
	if err == nil {
		err = conditions.Check(o.facts())
	}
	if o == nil || err != nil {
		return err
	}
	return tx.deleteObject(name, o)
}
