package guard

import (
	"context"
	"encoding/xml"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errNoVersions = refuse(apierr.New(http.StatusBadRequest, "InvalidArgument",
	"Invalid version id specified; versioning has never been on for this bucket, so its objects have only the version null."))

var errForeignVersion = refuse(apierr.New(http.StatusBadRequest, "InvalidArgument", "The versionId is not one that this store gives out."))

// requireVersions keeps a version id from a bucket that has no versions. The store might ignore the
// id, and read or delete the current object.
func (s *Store) requireVersions(ctx context.Context, req *backend.Request) error {
	if source := req.CopySource; source != nil {
		if err := s.requireVersion(ctx, source.Bucket, source.Key, source.VersionID); err != nil {
			return err
		}
	}
	for _, version := range req.DeletedVersions {
		if err := s.requireVersion(ctx, req.Bucket, version.Key, version.ID); err != nil {
			return err
		}
	}
	if err := s.refuseJoinedID(ctx, req.Bucket, req.Query.Get("key-marker"), req.Query.Get("version-id-marker")); err != nil {
		return err
	}
	return s.requireVersion(ctx, req.Bucket, req.Key, req.Query.Get("versionId"))
}

func (s *Store) requireVersion(ctx context.Context, bucket, key, id string) error {
	if !backend.IsVersion(id) {
		return nil
	}
	if err := s.requireVersioned(ctx, bucket); err != nil {
		return err
	}
	return s.refuseJoinedID(ctx, bucket, key, id)
}

// refuseJoinedID passes an id that Ceph would join to the key only to a store that gives out longer ids than Ceph's.
func (s *Store) refuseJoinedID(ctx context.Context, bucket, key, id string) error {
	if !s3op.MayExtendKey(id) || s.hasLongVersionIDs.Load() {
		return nil
	}
	found, err := s.listVersions(ctx, bucket, key)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(append(found.Version, found.DeleteMarker...), func(v listedVersion) bool { return len(v.ID) > s3op.CephVersionIDLength }) {
		return errForeignVersion
	}
	s.hasLongVersionIDs.Store(true)
	return nil
}

// listVersions returns the newest versions of a key, and perhaps some of longer keys.
func (s *Store) listVersions(ctx context.Context, bucket, key string) (*listing, error) {
	return s.list(ctx, "ListObjectVersions", bucket, url.Values{"versions": {""}, "prefix": {key}, "max-keys": {"10"}})
}

// hasDeleteMarker is false if the store does not say.
func (s *Store) hasDeleteMarker(ctx context.Context, bucket, key string) bool {
	found, err := s.listVersions(ctx, bucket, key)
	return err == nil && slices.ContainsFunc(found.DeleteMarker, func(marker listedVersion) bool { return marker.Key == key })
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
