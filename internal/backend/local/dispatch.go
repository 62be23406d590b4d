package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/base/apierr"
)

const maxKeyBytes = 1024

type (
	request  = backend.Request
	response = backend.Response
)

// A handler refuses with an *apierr.Error, which Do turns into S3's error answer.
var handlers = map[string]func(*Store, context.Context, *request) (*response, error){
	"ListBuckets":             (*Store).listBuckets,
	"CreateBucket":            (*Store).createBucket,
	"HeadBucket":              (*Store).headBucket,
	"DeleteBucket":            (*Store).deleteBucket,
	"GetBucketLocation":       (*Store).getBucketLocation,
	"GetBucketVersioning":     (*Store).getBucketVersioning,
	"GetBucketTagging":        (*Store).getBucketTagging,
	"PutBucketTagging":        (*Store).putBucketTagging,
	"DeleteBucketTagging":     (*Store).deleteBucketTagging,
	"ListObjects":             (*Store).listObjects,
	"ListObjectsV2":           (*Store).listObjectsV2,
	"ListObjectVersions":      (*Store).listObjectVersions,
	"GetObject":               (*Store).getObject,
	"HeadObject":              (*Store).getObject,
	"GetObjectAttributes":     (*Store).getObjectAttributes,
	"PutObject":               (*Store).putObject,
	"CopyObject":              (*Store).copyObject,
	"DeleteObject":            (*Store).deleteObject,
	"DeleteObjects":           (*Store).deleteObjects,
	"GetObjectTagging":        (*Store).getObjectTagging,
	"PutObjectTagging":        (*Store).putObjectTagging,
	"DeleteObjectTagging":     (*Store).deleteObjectTagging,
	"CreateMultipartUpload":   (*Store).createUpload,
	"UploadPart":              (*Store).uploadPart,
	"UploadPartCopy":          (*Store).uploadPartCopy,
	"CompleteMultipartUpload": (*Store).completeUpload,
	"AbortMultipartUpload":    (*Store).abortUpload,
	"ListParts":               (*Store).listParts,
	"ListMultipartUploads":    (*Store).listUploads,
}

// Do implements backend.Backend.
func (s *Store) Do(ctx context.Context, req *backend.Request) (*backend.Response, error) {
	resp, err := s.dispatch(ctx, req)
	if err == nil {
		return resp, nil
	}
	if _, ok := errors.AsType[bodyError](err); ok {
		return nil, err
	}
	if isDiskFull(err) {
		s.log.Error("the built-in store's disk is full; delete objects or free space", "operation", req.Operation, "error", err)
		return errorResponse(req, errDiskFull)
	}
	if refusal, ok := errors.AsType[*apierr.Error](err); ok {
		return errorResponse(req, refusal)
	}
	return nil, fmt.Errorf("built-in store: %s: %w", req.Operation, cmp.Or(ctx.Err(), err))
}

func (s *Store) dispatch(ctx context.Context, req *request) (*response, error) {
	handle, ok := handlers[req.Operation]
	if !ok {
		return nil, notImplemented(req.Operation)
	}
	for name, values := range req.Header {
		if len(values) > 0 && asksForMissingFeature(name, values[0]) {
			return nil, notImplemented("the header " + strings.ToLower(name))
		}
	}
	if len(req.Key) > maxKeyBytes {
		return nil, badRequest("KeyTooLongError", "The key is %d bytes long; the limit is %d.", len(req.Key), maxKeyBytes)
	}
	if !utf8.ValidString(req.Key) {
		return nil, badRequest("InvalidURI", "The key must be valid UTF-8.")
	}
	if err := checkVersionID(req.Query.Get("versionId")); err != nil {
		return nil, err
	}
	return handle(s, ctx, req)
}

var missingFeatureHeaders = []string{
	"X-Amz-Server-Side-Encryption",
	"X-Amz-Copy-Source-Server-Side-Encryption",
	"X-Amz-Object-Lock-",
	"X-Amz-Website-Redirect-Location",
	"X-Amz-Write-Offset-Bytes",
	"X-Amz-Grant-",
	"X-Amz-Mfa",
}

func asksForMissingFeature(header, value string) bool {
	switch header {
	case "X-Amz-Storage-Class":
		return value != storageClass
	case "X-Amz-Bucket-Object-Lock-Enabled":
		return !strings.EqualFold(value, "false")
	}
	return slices.ContainsFunc(missingFeatureHeaders, func(prefix string) bool { return strings.HasPrefix(header, prefix) })
}

// nullVersion is the id of an object's only version in a bucket without versioning.
const nullVersion = "null"

func checkVersionID(id string) error {
	if id != "" && id != nullVersion {
		return invalidArgument("Invalid version id specified; the built-in store has only the version null.")
	}
	return nil
}
