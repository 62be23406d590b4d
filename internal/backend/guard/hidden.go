package guard

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

var errHidden = refuse(apierr.New(http.StatusBadRequest, "InvalidArgument",
	"The store keeps a folder in this key for itself (.uploads, .sgwtmp or NAME.versions), and does not list what is written there. Use another name."))

// writeVisibly acknowledges no object that the store leaves out of its listings: no backup would find it, and
// DeleteBucket would take it along. Only a write can show what a store does with a folder that it does not have yet.
func (s *Store) writeVisibly(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	folders := s3op.ReservableFolders(req.Key)
	if folders == nil || s.exactKeys {
		return s.write(ctx, req)
	}
	switch exists, listed, err := s.lookFor(ctx, req, folders); {
	case err != nil:
		return nil, err
	case listed:
		return s.write(ctx, req)
	case exists:
		return nil, errHidden
	}
	resp, err := s.write(ctx, req)
	if err != nil || resp.Status != http.StatusOK {
		return resp, err
	}
	written, err := s.readAnswer(resp, maxDocument) // a copy or a completion is done only when its answer ends
	if err != nil {
		return nil, err
	}
	if written.code() == "" {
		if err := s.takeBackIfHidden(context.WithoutCancel(ctx), req, folders, written); err != nil {
			return nil, err
		}
	}
	resp.Body = io.NopCloser(bytes.NewReader(written.body))
	return resp, nil
}

func (s *Store) takeBackIfHidden(ctx context.Context, req *backend.Request, folders []string, written *answer) error {
	exists, listed, err := s.lookFor(ctx, req, folders)
	if err != nil || listed {
		return err
	}
	// Deleting a folder's own name might take the store's files along.
	if exists && !s3op.EndsInReservableFolder(req.Key) {
		if err := s.takeBack(ctx, req.Bucket, req.Key, written); err != nil {
			return err
		}
	}
	return errHidden
}

// takeBack deletes the object, or the version, that a write has just made.
func (s *Store) takeBack(ctx context.Context, bucket, key string, written *answer) error {
	resp, err := s.inner.Do(ctx, &backend.Request{
		Operation: "DeleteObject", Method: http.MethodDelete, Bucket: bucket, Key: key,
		Query: versionQuery(written.header.Get("X-Amz-Version-Id")), Header: http.Header{},
	})
	if err != nil {
		return err
	}
	deleted, err := s.readAnswer(resp, maxDocument)
	if err == nil && deleted.status >= http.StatusMultipleChoices {
		return s.failure("taking back a write", deleted)
	}
	return err
}

// lookFor asks about the object first, so that one written meanwhile does not pass for hidden.
func (s *Store) lookFor(ctx context.Context, req *backend.Request, folders []string) (exists, listed bool, err error) {
	object, err := s.describe(ctx, req.Bucket, req.Key, "", http.Header{})
	if err != nil {
		return false, false, err
	}
	for _, folder := range folders {
		// A store may list what is inside when the prefix leads there, so this one stops short of the slash.
		found, err := s.list(ctx, "ListObjects", req.Bucket, url.Values{"prefix": {strings.TrimRight(folder, `/\`)}, "delimiter": {"/"}, "encoding-type": {"url"}})
		if err != nil || !found.shows(folder) {
			return object != nil, false, err
		}
	}
	return object != nil, true, nil
}

// shows reports a key or common prefix that begins with start, whether or not the store has encoded it.
func (l *listing) shows(start string) bool {
	names := slices.Clone(l.Folders)
	for _, object := range l.Contents {
		names = append(names, object.Key)
	}
	return slices.ContainsFunc(names, func(name string) bool {
		decoded, _ := url.QueryUnescape(name) // what does not decode was not encoded
		return strings.HasPrefix(name, start) || strings.HasPrefix(decoded, start)
	})
}
