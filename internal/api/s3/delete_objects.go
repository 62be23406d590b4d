package s3

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const (
	// roomPerDelete is for a key's line of the answer, which may be a denial far longer than the key, and for its audit event.
	roomPerDelete = 1024
	// storeRoomPerDelete is what the store may add to a key's line: a delete marker's version, or an error.
	storeRoomPerDelete = 256
)

type deleteResult struct {
	XMLName xml.Name
	Deleted []deletedKey
	Errors  []undeletedKey `xml:"Error"`
}

type deletedKey struct {
	Key                   string
	VersionID             string `xml:"VersionId,omitempty"`
	DeleteMarker          string `xml:",omitempty"`
	DeleteMarkerVersionID string `xml:"DeleteMarkerVersionId,omitempty"`
}

type undeletedKey struct {
	Key           string
	VersionID     string `xml:"VersionId,omitempty"`
	Code, Message string
}

// deleteObjects decides key by key. The store hears only of the allowed ones; the rest are reported as errors.
func (x *exchange) deleteObjects() error {
	if err := x.room.body.Take(int64(len(x.req.Deletes.Objects)) * roomPerDelete); err != nil {
		return err
	}
	allowed := s3op.DeleteList{Quiet: x.req.Deletes.Quiet}
	var conditional []s3op.Delete
	var denied []undeletedKey
	var absent []deletedKey
	for _, entry := range x.req.Deletes.Objects {
		switch err := x.decide(x.req.DeleteAccess(entry)); {
		case err == nil && entry.ETag+entry.Size+entry.LastModifiedTime != "":
			conditional = append(conditional, entry)
		case err == nil:
			allowed.Objects = append(allowed.Objects, entry)
			if entry.VersionID != "" {
				x.upstream.DeletedVersions = append(x.upstream.DeletedVersions, backend.Version{Key: entry.Key, ID: entry.VersionID})
			}
		case errors.Is(err, errNothingToDelete):
			absent = append(absent, deletedKey{Key: entry.Key})
		case authz.IsDenial(err), apierr.HasCode(err, "NoSuchKey"):
			x.Decider.Refuse(x.call, x.principal, err)
			refusal := apierr.From(err)
			denied = append(denied, undeletedKey{entry.Key, entry.VersionID, refusal.Code, refusal.Message})
		default:
			return err
		}
	}
	var result deleteResult
	if len(allowed.Objects) > 0 {
		document, err := allowed.Document()
		if err != nil {
			return err
		}
		// Escaping can make the list several times as long as it came.
		if err := x.room.body.Take(int64(len(document)) - max(x.r.ContentLength, 0)); err != nil {
			return err
		}
		// Once the keys are gone it is too late to refuse. The store may escape a quote with six bytes to our five.
		if err := x.room.answers.Reserve(int64(len(document)*6/5 + len(allowed.Objects)*storeRoomPerDelete)); err != nil {
			return err
		}
		x.attachDocument(document)
		resp, err := x.send()
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		x.copyHeaders(resp.Header)
		if resp.Status != http.StatusOK {
			return x.relayError(resp)
		}
		if err := x.decodeAnswer(resp.Body, &result); err != nil {
			return x.storeFailure("reading what it deleted", err)
		}
		if root := result.XMLName.Local; !isAnswerTo(x.req.Op.Name, root) {
			return x.storeFailure("deleting objects", fmt.Errorf("it answered 200 with %.64q", root))
		}
		for i := 0; resp.Redact != nil && i < len(result.Errors); i++ {
			result.Errors[i].Message = resp.Redact(result.Errors[i].Message)
		}
	}
	for _, entry := range conditional {
		if err := x.deleteOnCondition(entry, &result); err != nil {
			return err
		}
	}
	if !allowed.Quiet {
		result.Deleted = append(result.Deleted, absent...)
	}
	x.noteUndeleted(result.Errors)
	x.wordStoreFailures(result.Errors)
	result.XMLName, result.Errors = s3Name("DeleteResult"), append(result.Errors, denied...)
	x.replyXML(http.StatusOK, result)
	return nil
}

func (x *exchange) wordStoreFailures(failures []undeletedKey) {
	denial := ""
	for i, failure := range failures {
		if failures[i].Message = cmp.Or(failure.Message, failure.Code); failure.Code == "AccessDenied" {
			failures[i].Message = storeDenial
		}
		if failure.Code == "AccessDenied" || x.mayBeLockRefusal(failure.Code) {
			denial = failure.Code
		}
	}
	if denial != "" {
		x.recordStoreDenial(denial)
	}
}
