// Package keys manages expiring keys, for clients that cannot send a session token.
//
// Every operation is decided on the ARN of the key's owner, so one policy with a variable lets people
// manage their own. The right to make a key for someone else is the right to act as them; a key that
// callers get for themselves is held to the credential that they used. No operation that changes a key
// returns its secret: that takes a handle and a second call.
package keys

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// The actions that policies name.
const (
	actionCreate  = "keylease:CreateKey"
	actionImport  = "keylease:ImportKey"
	actionList    = "keylease:ListKeys"
	actionGet     = "keylease:GetKey"
	actionRotate  = "keylease:RotateKey"
	actionDisable = "keylease:DisableKey"
	actionEnable  = "keylease:EnableKey"
	actionDelete  = "keylease:DeleteKey"
)

// everyOwner is the resource of a request that is about no one owner.
const everyOwner = "*"

var (
	errOff = apierr.New(http.StatusBadRequest, "ManagedKeysDisabled",
		"Managed keys are off on this server; an operator can turn them on with managed_keys.enabled.")
	errNoSuchKey = apierr.New(http.StatusNotFound, "NoSuchEntity",
		"There is no managed key with that id; 'keylease key list' shows them. Permanent keys are changed with 'aws iam'.")
)

// Service is safe for concurrent use once its fields are set.
type Service struct {
	Directory     *directory.Directory
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
	IAM           *iamops.Service
	Uses          *Uses
	SignIns       *subjects.History
	// NameProvider does an authn.Describer's work for the providers that are not one.
	NameProvider func(*directory.View, *identity.Identity)

	Enabled, AllowImport         bool
	DefaultLifetime, MaxLifetime time.Duration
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

func (o *Operator) request(action, resource, keyID string) *authz.Request {
	req := &authz.Request{Call: o.call, Principal: o.caller, Action: action, Resource: resource}
	if keyID != "" {
		req.Target = "key " + keyID
	}
	return req
}

func (o *Operator) decide(ctx context.Context, action, resource, keyID string) error {
	return o.service.Decider.Decide(ctx, o.request(action, resource, keyID))
}

// may grants nothing. On everyOwner, it tells an operator from someone who serves only themselves.
func (o *Operator) may(ctx context.Context, action, resource string) bool {
	decision, err := o.service.Decider.Evaluate(ctx, o.request(action, resource, ""))
	return err == nil && decision.Allowed
}

// find returns a managed or Kerberos key if the caller may take the action on it.
func (o *Operator) find(ctx context.Context, action, id string) (*directory.Key, error) {
	view := o.caller.View
	key := directory.Keys.Get(view, id)
	if key != nil && (key.Managed || key.Kerberos()) {
		return key, cmp.Or(o.decide(ctx, action, view.OwnerARN(key), id), o.checkKerberos(action, key))
	}
	// What is not an id may be a misplaced secret, so it stays out of the audit trail.
	if err := o.decide(ctx, action, everyOwner, ""); err != nil {
		return nil, err
	}
	return nil, errNoSuchKey
}

// checkKerberos keeps a Kerberos key's secret to the holder of a ticket, and its owner from undoing an operator's Disable.
func (o *Operator) checkKerberos(action string, key *directory.Key) error {
	switch {
	case !key.Kerberos():
	case action == actionRotate:
		return apierr.Validation("Only its principal can give a Kerberos key a new secret, with 'keylease getsecret --replace'.")
	case key.Owner() == o.caller.Owner() && (action == actionEnable || action == actionDelete):
		return apierr.AccessDenied("You cannot enable or delete your own Kerberos key this way; use 'keylease getsecret --revoke', or ask an operator.")
	}
	return nil
}

// change edits the newest state of a key that find has returned, and describes the result.
func (o *Operator) change(ctx context.Context, found *directory.Key, edit func(*directory.Tx, *directory.Key) error) (changed *directory.Key, info Info, err error) {
	err = o.service.Directory.UpdateUrgently(ctx, func(tx *directory.Tx) error {
		// The id may have passed to another owner since the decision.
		if changed = directory.Keys.Edit(tx, found.ID); changed == nil || changed.Managed != found.Managed || changed.Owner() != found.Owner() {
			return errNoSuchKey
		}
		if err := edit(tx, changed); err != nil {
			return err
		}
		if stored := directory.Keys.Get(tx.View, found.ID); stored != nil {
			changed = stored
		}
		info = describe(tx.View, changed, tx.Now)
		return nil
	})
	return changed, info, err
}
