package sigv4

import (
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
)

var errMismatch = apierr.New(http.StatusForbidden, "SignatureDoesNotMatch",
	"The request signature we calculated does not match the signature you provided. Check your key and signing method.")

// Mismatch is a wrong signature, with what we signed so that the client can compare. Session tokens
// and SSE-C keys are redacted. It unwraps to the refusal SignatureDoesNotMatch.
type Mismatch struct {
	CanonicalRequest string // empty for Version 2 and for forms
	StringToSign     string
}

func (*Mismatch) Error() string { return errMismatch.Error() }
func (*Mismatch) Unwrap() error { return errMismatch }

func badRequest(code, format string, args ...any) *apierr.Error {
	return apierr.New(http.StatusBadRequest, code, format, args...)
}

func badArgument(s3 bool, format string, args ...any) error {
	if s3 {
		return badRequest("InvalidArgument", format, args...)
	}
	return badRequest("IncompleteSignature", format, args...)
}

// malformed refuses a Version 4 signature's form, with the code that AWS uses in its place.
func (s *Signature) malformed(format string, args ...any) error {
	switch {
	case s.s3 && s.Location == InHeader:
		return badRequest("AuthorizationHeaderMalformed", "The authorization header is malformed; "+format, args...)
	case s.s3 && s.Location == InQuery:
		return badRequest("AuthorizationQueryParametersError", "The presigned URL is malformed; "+format, args...)
	}
	return badArgument(s.s3, "The signature is malformed; "+format, args...)
}

// denied is a 403, which the Query APIs report as a wrong signature.
func (s *Signature) denied(s3Code, format string, args ...any) error {
	if s.s3 {
		return apierr.New(http.StatusForbidden, s3Code, format, args...)
	}
	return apierr.New(http.StatusForbidden, errMismatch.Code, format, args...)
}

func (s *Signature) undated() error {
	const message = "AWS authentication requires a valid Date or x-amz-date header."
	if s.s3 {
		return apierr.AccessDenied(message)
	}
	return badArgument(false, message)
}

func (s *Signature) checkSkew(now time.Time) error {
	if now.Sub(s.Time).Abs() <= MaxSkew {
		return nil
	}
	// SDKs know the Query APIs' skew by these words, and correct their clocks.
	lead := "Signature expired"
	if s.Time.After(now) {
		lead = "Signature not yet current"
	}
	return s.denied("RequestTimeTooSkewed", "%s: the request time %s is more than 15 minutes from the server time %s. Check your clock.",
		lead, s.Time.UTC().Format(TimeFormat), now.UTC().Format(TimeFormat))
}

func (s *Signature) checkExpiry(expiry, now time.Time) error {
	if now.After(expiry) {
		return s.denied("AccessDenied", "Request has expired")
	}
	return nil
}
