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

var errNoObjectLock = refuse(apierr.New(http.StatusBadRequest, "InvalidRequest",
	"Bucket is missing Object Lock Configuration; write without a lock, or to a bucket that has object lock."))

// requireObjectLock keeps a write that asks for a retention or a hold from a bucket that has no object
// lock. The store might ignore the headers, and the writer would take the object for protected.
func (s *Store) requireObjectLock(ctx context.Context, req *backend.Request) error {
	if req.Header["X-Amz-Object-Lock-Mode"] == nil && req.Header.Get("X-Amz-Object-Lock-Legal-Hold") != "ON" {
		return nil
	}
	notice := s.notices.LastNotice(req.Bucket)
	if seen, found := s.lockable.Get(req.Bucket); found && seen.Equal(notice) {
		return nil
	}
	got, err := s.ask(ctx, "GetObjectLockConfiguration", req.Bucket, "", url.Values{"object-lock": {""}})
	if err != nil {
		return err
	}
	var lock struct{ ObjectLockEnabled string }
	switch {
	case got.status == http.StatusForbidden: // a store that guards object lock by a right of its own has it
	case got.status == http.StatusOK && xml.Unmarshal(got.body, &lock) == nil && lock.ObjectLockEnabled == "Enabled":
	case got.status == http.StatusOK || got.isForeignToListing() || isUnsupported(got):
		return errNoObjectLock
	default:
		return got
	}
	s.lockable.Set(strings.Clone(req.Bucket), notice)
	return nil
}
