// Package share makes, lists, revokes and opens share links.
//
// A link is an id and a secret. The directory has the secret's hash and a description of the credential
// that made the link, so a download is an S3 request by that credential as it is at that moment, and
// revoking a link is as synchronous as any other change. Only the count of a link with a limit on
// downloads needs the database.
package share

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/state/directory"
)

// The actions that policies name. Each is decided on the ARN of the object.
const (
	ActionCreate = "keylease:CreateShare"
	actionList   = "keylease:ListShares"
	actionRevoke = "keylease:RevokeShare"
)

// Path begins every link on the S3 listener, and ID/SECRET follows. No bucket's name has a tilde.
const Path = "/~share/"

// Service is safe for concurrent use once its fields are set.
type Service struct {
	*broker.Broker
	Gateway s3call.Gateway

	Enabled     bool
	MaxLifetime time.Duration
	// S3URL is where those who get a link reach the S3 listener.
	S3URL string
}

// Operator is the operations of one caller, in one call.
type Operator struct {
	service *Service
	call    *authz.Call
	caller  *authn.Principal
}

// As returns the operations of a caller.
func (s *Service) As(call *authz.Call, caller *authn.Principal) *Operator {
	return &Operator{s, call, caller}
}

func (o *Operator) request(action, resource string) *authz.Request {
	return &authz.Request{Call: o.call, Principal: o.caller, Action: action, Resource: resource}
}

func (o *Operator) may(ctx context.Context, req *authz.Request) bool {
	decision, err := o.service.Decider.Evaluate(ctx, req)
	return err == nil && decision.Allowed
}

// Target names a link in the audit trail.
func Target(id string) string { return "share " + id }

// Maker returns the principal as whom a link would be served, or why it has none.
func (s *Service) Maker(ctx context.Context, call *authz.Call, view *directory.View, link *directory.Share) (*authn.Principal, error) {
	maker, err := s.Authenticator.ForShare(view, link)
	if err != nil || link.Session == nil || !link.Session.OutlastsRole {
		return maker, err
	}
	if allowed, err := s.MayAssumeAgain(ctx, call, maker); err != nil {
		return nil, err
	} else if !allowed {
		return nil, errEnded.Because(errors.New("the link's maker may no longer assume role " + link.Session.RoleName))
	}
	return maker, nil
}

var errEnded = apierr.New(http.StatusForbidden, "AccessDenied", "Whoever made this link may not share the file any more, or not with you. Ask them for a new link.")

func hashOf(key secret.String) []byte {
	sum := sha256.Sum256([]byte(key.Reveal()))
	return sum[:]
}

// passwordMAC needs no slow hash: its key is the link's secret, which is not stored, so the database
// alone gives nothing to try passwords against.
func passwordMAC(key, password secret.String) []byte {
	mac := hmac.New(sha256.New, []byte(key.Reveal()))
	mac.Write([]byte(password.Reveal()))
	return mac.Sum(nil)
}
