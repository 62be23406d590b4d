package authn

import (
	"errors"
	"net/http"

	"github.com/keylease/keylease/internal/base/apierr"
)

// Refusals carry S3's codes; ForQuery gives the other services' ones. Callers cannot tell an unknown
// key from a disabled one, but the audit event has the cause.
var (
	errUnknownKey = apierr.New(http.StatusForbidden, "InvalidAccessKeyId",
		"The AWS Access Key Id you provided does not exist in our records, is disabled, or has expired.")
	errMissingToken = apierr.New(http.StatusForbidden, "InvalidAccessKeyId",
		"The AWS Access Key Id you provided belongs to a session; send its session token with it.")
	errManagedKeysOff = apierr.New(http.StatusForbidden, "InvalidAccessKeyId",
		"Managed keys are off on this server; an operator can turn them on with managed_keys.enabled.")
	errInvalidToken = apierr.New(http.StatusBadRequest, "InvalidToken", "The provided token is malformed or otherwise invalid.")
	errExpiredToken = apierr.New(http.StatusBadRequest, "ExpiredToken", "The provided token has expired; get new credentials.")
	errEnded        = apierr.AccessDenied("The session has been revoked; get new credentials.")
)

// ErrUnknownKey is the refusal for an access key id that nobody vouches for, with the cause for operators.
func ErrUnknownKey(cause error) error { return errUnknownKey.Because(cause) }

// ForQuery restates a refusal of Authenticate with the code and status that STS and IAM use.
func ForQuery(err error) error {
	refusal, ok := errors.AsType[*apierr.Error](err)
	if !ok {
		return err
	}
	restated := *refusal
	switch refusal.Code {
	case errUnknownKey.Code, errInvalidToken.Code:
		restated.Code = "InvalidClientTokenId"
	case errExpiredToken.Code:
	default:
		return err
	}
	restated.Status = http.StatusForbidden
	return &restated
}
