package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"

	"github.com/aws/smithy-go"

	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/client/adminclient"
	"github.com/keylease/keylease/internal/client/login"
)

// errReported fails a command whose result has already said why.
var errReported = errors.New("failed")

var errStrict = errors.New("--strict fails on warnings; mend them, or leave the flag out")

const (
	adviceUnknownKey = "Check that the credentials are this server's; its first start wrote some to admin.env in its data directory."
	adviceNewSession = "Get new credentials, as with 'keylease login', or unset AWS_SESSION_TOKEN if it is left over from earlier ones."
	adviceAddresses  = "Check that 'keylease serve' is running, and that AWS_ENDPOINT_URL and KEYLEASE_ADMIN_URL are its addresses."
)

// adviceByCode is the next step after a refusal whose own message may not give one.
var adviceByCode = map[string]string{
	"InvalidClientTokenId":  adviceUnknownKey,
	"InvalidAccessKeyId":    adviceUnknownKey,
	"SignatureDoesNotMatch": "Check AWS_SECRET_ACCESS_KEY, and this machine's clock.",
	"ExpiredToken":          adviceNewSession,
	"InvalidToken":          adviceNewSession,
	"AccessDenied":          "Use credentials whose policies allow this; an operator gets the reason from 'keylease why REQUEST_ID'.",
}

// explanation is an error as a person should read it, without the SDK's layers of wrapping.
type explanation struct {
	Code      string `json:"code,omitempty"` // the server's, if it refused
	Message   string `json:"message"`
	RequestID string `json:"request_id,omitempty"`
	Advice    string `json:"advice,omitempty"`
}

func (e explanation) String() string {
	text := e.Message
	if e.Code != "" {
		text = e.Code + ": " + text
	}
	if e.RequestID != "" {
		text += " (request " + e.RequestID + ")"
	}
	return text
}

// advisedError has a next step that fits its command better than the usual one.
type advisedError struct {
	error
	advice string
}

// requestIDHolder is an SDK error for a call that got a reply.
type requestIDHolder interface {
	error
	ServiceRequestID() string
}

func explain(err error) explanation {
	if stale, ok := errors.AsType[*login.RenewalError](err); ok {
		explained := explain(stale.Cause)
		explained.Message = "cannot renew the credentials: " + explained.Message
		explained.Advice = "Run '" + stale.Command + "' to sign in again."
		return explained
	}
	if advised, ok := errors.AsType[advisedError](err); ok {
		explained := explain(advised.error)
		explained.Advice = advised.advice
		return explained
	}
	if refusal, ok := errors.AsType[*adminclient.Error](err); ok {
		return explanation{refusal.Code, refusal.Message, refusal.RequestID, adviceByCode[refusal.Code]}
	}
	if errors.Is(err, context.Canceled) {
		return explanation{Message: "interrupted"}
	}
	if unreachable, ok := errors.AsType[*url.Error](err); ok {
		return explainUnreachable(unreachable)
	}
	reply, answered := errors.AsType[requestIDHolder](err)
	if !answered {
		return explanation{Message: err.Error()}
	}
	refusal, ok := errors.AsType[smithy.APIError](err)
	if !ok || reply.ServiceRequestID() == "" {
		return explanation{Message: "the reply is not keylease's: " + err.Error(), Advice: adviceAddresses}
	}
	return explanation{refusal.ErrorCode(), refusal.ErrorMessage(), reply.ServiceRequestID(), adviceByCode[refusal.ErrorCode()]}
}

func explainUnreachable(err *url.Error) explanation {
	server := "the server"
	if address, parseErr := url.Parse(err.URL); parseErr == nil {
		server = address.Scheme + "://" + address.Host
	}
	advice := adviceAddresses
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		advice = "If the server's certificate is from a private CA, set AWS_CA_BUNDLE to that CA's PEM file."
	}
	return explanation{Message: fmt.Sprintf("cannot reach %s: %v", server, err.Err), Advice: advice}
}

func (a *app) reportFailure(err error) {
	if problems, ok := errors.AsType[strictyaml.Problems](err); ok {
		for _, line := range problems.Lines() {
			a.notef("keylease: %s", line)
		}
	} else if !errors.Is(err, errReported) {
		explained := explain(err)
		a.notef("keylease: %s", explained)
		if explained.Advice != "" {
			a.notef("%s", explained.Advice)
		}
	}
}
