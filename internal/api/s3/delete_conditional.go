package s3

import (
	"cmp"
	"encoding/xml"
	"net/http"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/aws/precondition"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

// deleteOnCondition carries out one entry of a delete list as a DeleteObject, whose conditions are
// honoured on every store. In a list, a store may ignore them.
func (x *exchange) deleteOnCondition(entry s3op.Delete, result *deleteResult) error {
	req := &backend.Request{
		Operation: "DeleteObject", Method: http.MethodDelete, Bucket: x.req.Bucket, Key: entry.Key, Query: url.Values{},
		Header: http.Header{
			"If-Match": {string(entry.ETag)}, precondition.SizeHeader: {string(entry.Size)}, precondition.ModifiedHeader: {string(entry.LastModifiedTime)},
		},
	}
	for _, name := range []string{"X-Amz-Mfa", "X-Amz-Bypass-Governance-Retention"} {
		if values := x.req.Header[name]; values != nil {
			req.Header[name] = values
		}
	}
	if entry.VersionID != "" {
		req.Query.Set("versionId", entry.VersionID)
	}
	failed := undeletedKey{Key: entry.Key, VersionID: entry.VersionID}
	resp, err := x.do(x.r.Context(), req)
	if err != nil {
		refusal := apierr.From(err)
		if refusal.Status >= http.StatusInternalServerError {
			return err
		}
		failed.Code, failed.Message = refusal.Code, refusal.Message
		result.Errors = append(result.Errors, failed)
		return nil
	}
	defer resp.Body.Close()
	switch {
	case resp.Status >= http.StatusMultipleChoices:
		var theirs errorDocument
		_ = xml.NewDecoder(resp.Body).Decode(&theirs) // the status stands in for what does not parse
		failed.Code, failed.Message = cmp.Or(theirs.Code, strings.ReplaceAll(http.StatusText(resp.Status), " ", "")), theirs.Message
		result.Errors = append(result.Errors, failed)
	case !x.req.Deletes.Quiet:
		deleted := deletedKey{Key: entry.Key, VersionID: entry.VersionID}
		if resp.Header.Get("X-Amz-Delete-Marker") == "true" {
			deleted.DeleteMarker, deleted.DeleteMarkerVersionID = "true", resp.Header.Get("X-Amz-Version-Id")
		}
		result.Deleted = append(result.Deleted, deleted)
	}
	return nil
}
