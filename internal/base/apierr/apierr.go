// Package apierr is the error that a caller may see: an AWS code, a status and a safe message.
// The cause stays apart, for the log.
package apierr

import (
	"errors"
	"fmt"
	"net/http"
)

// Error is a refusal. Code and Message go to the caller; Cause goes only to operators.
type Error struct {
	Status  int
	Code    string
	Message string
	Cause   error
}

// New returns a refusal whose message is safe to show to the caller.
func New(status int, code, format string, args ...any) *Error {
	return &Error{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

// Validation refuses a bad parameter, as STS, IAM and the admin API do.
func Validation(format string, args ...any) *Error {
	return New(http.StatusBadRequest, "ValidationError", format, args...)
}

// AccessDenied refuses a caller who lacks a right.
func AccessDenied(format string, args ...any) *Error {
	return New(http.StatusForbidden, "AccessDenied", format, args...)
}

// Throttled asks the caller to slow down.
func Throttled(format string, args ...any) *Error {
	return New(http.StatusBadRequest, "Throttling", format, args...)
}

// Unavailable reports an outage of what, which SDKs retry.
func Unavailable(what string, cause error) *Error {
	return New(http.StatusServiceUnavailable, "ServiceUnavailable", "%s is unavailable; try again.", what).Because(cause)
}

// Because returns a copy of e with a cause that the caller will not see.
func (e *Error) Because(cause error) *Error {
	withCause := *e
	withCause.Cause = cause
	return &withCause
}

func (e *Error) Error() string {
	if e.Cause != nil {
		return fmt.Sprintf("%s: %s (%v)", e.Code, e.Message, e.Cause)
	}
	return e.Code + ": " + e.Message
}

func (e *Error) Unwrap() error { return e.Cause }

// From finds the refusal in err. Any other error becomes a 500 that shows none of its text.
func From(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	return &Error{
		Status:  http.StatusInternalServerError,
		Code:    "InternalError",
		Message: "The request failed inside keylease; the server log has the cause under this request ID.",
		Cause:   err,
	}
}

// HasCode reports whether err is a refusal with the given code.
func HasCode(err error, code string) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Code == code
}
