package guard

import (
	"context"
	"encoding/xml"
	"net/http"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errNoVersions = refuse(apierr.New(http.StatusBadRequest, "InvalidArgument",
	"Invalid version id specified; versioning has never been on for this bucket, so its objects have only the version null."))

// requireVersions keeps a version id from a bucket that has no versions. The store might ignore the
// id, and read or delete the current object.
func (s *Store) requireVersions(ctx context.Context, req *backend.Request) error {
	if source := req.CopySource; source != nil && backend.IsVersion(source.VersionID) {
		return s.requireVersioned(ctx, source.Bucket)
	}
	if req.DeletesVersions || backend.IsVersion(req.Query.Get("versionId")) {
		return s.requireVersioned(ctx, req.Bucket)
	}
	return nil
}

func (s *Store) requireVersioned(ctx context.Context, bucket string) error {
	notice := s.notices.LastNotice(bucket)
	if seen, found := s.versioned.Get(bucket); found && seen.Equal(notice) {
		return nil
	}
	got, err := s.ask(ctx, "GetBucketVersioning", bucket, "", url.Values{"versioning": {""}})
	if err != nil {
		return err
	}
	var versioning struct{ Status string }
	switch {
	case got.status == http.StatusForbidden: // a store that guards versioning by a right of its own has it
	case got.status == http.StatusOK && xml.Unmarshal(got.body, &versioning) == nil && (versioning.Status == "Enabled" || versioning.Status == "Suspended"):
	case got.status == http.StatusOK || isUnsupported(got):
		return errNoVersions
	default:
		return got
	}
	s.versioned.Set(strings.Clone(bucket), notice)
	return nil
}
