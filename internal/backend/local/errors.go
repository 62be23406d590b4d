package local

import (
	"encoding/xml"
	"errors"
	"net/http"
	"slices"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/keylease/keylease/internal/aws/precondition"
	"github.com/keylease/keylease/internal/base/apierr"
)

var (
	errNoSuchBucket = apierr.New(http.StatusNotFound, "NoSuchBucket", "The specified bucket does not exist")
	errNoSuchKey    = precondition.ErrNoSuchKey
	errNoSuchUpload = apierr.New(http.StatusNotFound, "NoSuchUpload",
		"The specified upload does not exist. The upload ID may be invalid, or the upload may have been aborted or completed.")
	errInvalidRange = apierr.New(http.StatusRequestedRangeNotSatisfiable, "InvalidRange", "The requested range is not satisfiable")
	errMalformedXML = badRequest("MalformedXML", "The XML you provided was not well-formed or did not validate against our published schema")
	errDiskFull     = apierr.New(http.StatusInsufficientStorage, "InsufficientStorage",
		"The built-in store's disk is full, so nothing was changed. Delete objects or free space, then try again.")
)

func badRequest(code, format string, args ...any) *apierr.Error {
	return apierr.New(http.StatusBadRequest, code, format, args...)
}

func invalidArgument(format string, args ...any) *apierr.Error {
	return badRequest("InvalidArgument", format, args...)
}

func invalidRequest(format string, args ...any) *apierr.Error {
	return badRequest("InvalidRequest", format, args...)
}

func notImplemented(what string) *apierr.Error {
	return apierr.New(http.StatusNotImplemented, "NotImplemented",
		"The built-in store does not implement %s; use a backend that does.", what)
}

// bodyError is a failure to read the data to be stored. It goes back to Do's caller as an error,
// even when it holds a refusal.
type bodyError struct{ error }

func (e bodyError) Unwrap() error { return e.error }

func isDiskFull(err error) bool {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() == sqlite3.SQLITE_FULL || failure.Code() == sqlite3.SQLITE_IOERR_SHMSIZE
	}
	return slices.ContainsFunc(diskFullErrors, func(full error) bool { return errors.Is(err, full) })
}

type errorDocument struct {
	XMLName    xml.Name `xml:"Error"`
	Code       string
	Message    string
	BucketName string `xml:",omitempty"`
	Key        string `xml:",omitempty"`
}

func errorResponse(req *request, refusal *apierr.Error) (*response, error) {
	if req.Method == http.MethodHead {
		return emptyResponse(refusal.Status), nil
	}
	doc := errorDocument{Code: refusal.Code, Message: refusal.Message}
	// In a copy, either end could be the missing one.
	if req.CopySource == nil {
		doc.BucketName, doc.Key = req.Bucket, req.Key
	}
	resp, err := xmlResponse(doc)
	if err != nil {
		return nil, err
	}
	resp.Status = refusal.Status
	return resp, nil
}
