// Package iamops is IAM's operations, each decided and audited, for the IAM API and the console alike.
//
// An operation is decided before it reveals anything, even whether its resource exists. A change is
// then checked again inside its transaction, so that it reaches only the resource that was authorized,
// and only while the caller still may. Records that are returned must not be changed.
package iamops

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// Service is safe for concurrent use once its fields are set.
type Service struct {
	Rules         iamrules.Config
	Directory     *directory.Directory
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
}

// Operator runs operations for one request. It reads the directory as the caller's View has it.
type Operator struct {
	service *Service
	call    *authz.Call
	caller  *authn.Principal
	view    *directory.View
	// proposing ends every change with a Proposal.
	proposing bool
}

// As returns the operations of one caller.
func (s *Service) As(call *authz.Call, caller *authn.Principal) *Operator {
	return &Operator{service: s, call: call, caller: caller, view: caller.View}
}

var errChanged = apierr.New(http.StatusConflict, "ConcurrentModification",
	"The resource or your rights to it changed while the request was under way; try again.")

// Read decides an action, such as "GetUser", on a resource that must exist, and returns the resource.
func (o *Operator) Read(ctx context.Context, action string, ref iamrules.Ref) (iamrules.Resource, error) {
	return o.authorize(ctx, ask{action: action, on: ref})
}

// May tells whether Read would be allowed, for a list that shows more of each item to those who may read it.
func (o *Operator) May(ctx context.Context, action string, ref iamrules.Ref) bool {
	a := ask{action: action, on: ref}
	resource, missing := o.resolve(o.view, a)
	decision, err := o.service.Decider.Evaluate(ctx, o.request(o.caller, a, resource))
	return missing == nil && err == nil && decision.Allowed
}

func (o *Operator) authorize(ctx context.Context, a ask) (iamrules.Resource, error) {
	resource, missing := o.resolve(o.view, a)
	req := o.request(o.caller, a, resource)
	if o.proposing {
		req.Target = strings.TrimSuffix("dry run: "+req.Target, ": ")
	}
	if err := o.service.Decider.Decide(ctx, req); err != nil {
		return iamrules.Resource{}, asAsked(err, a, req.Resource)
	}
	return resource, missing
}

// asAsked keeps a stored path or spelling, and so the fact that the resource exists, out of a denial.
// The audit event has the full ARN.
func asAsked(err error, a ask, arn string) error {
	if !authz.IsDenial(err) || a.on == (iamrules.Ref{}) {
		return err
	}
	const label = "on resource: "
	return apierr.AccessDenied("%s", strings.Replace(apierr.From(err).Message, label+arn, label+a.on.String(), 1)).Because(err)
}

// change decides a and makes the change.
func (o *Operator) change(ctx context.Context, a ask, change func(*directory.Tx) error) error {
	resource, err := o.authorize(ctx, a)
	if err != nil {
		return err
	}
	return o.commit(ctx, resource, change, a)
}

// commit makes a change to a resource for which every one of asks has been authorized.
func (o *Operator) commit(ctx context.Context, authorized iamrules.Resource, change func(*directory.Tx) error, asks ...ask) error {
	if o.proposing {
		return &Proposal{Change: change}
	}
	update := o.service.Directory.Update
	if len(asks) == 1 && o.request(o.caller, asks[0], authorized).OnlyTakesAway() {
		update = o.service.Directory.UpdateUrgently
	}
	return update(ctx, func(tx *directory.Tx) error {
		caller, err := o.service.Refresh(tx.View, o.caller)
		if err != nil {
			return err
		}
		for _, a := range asks {
			current, err := o.resolve(tx.View, a)
			if err != nil {
				return err
			}
			decision, err := o.service.Decider.Evaluate(ctx, o.request(caller, a, current))
			if err != nil {
				return err
			}
			if current.ID != authorized.ID || current.ARN != authorized.ARN || !decision.Allowed {
				return errChanged
			}
		}
		return change(tx)
	})
}

// Refresh returns a caller as it stands in a later view, or a refusal if its credential has ended by then.
func (s *Service) Refresh(view *directory.View, caller *authn.Principal) (*authn.Principal, error) {
	switch {
	case caller.Session != nil:
		return s.Authenticator.ForSession(view, caller.Session)
	case caller.Key != nil:
		if key := directory.Keys.Get(view, caller.Key.ID); key != nil && key.SessionsFrom == caller.Key.SessionsFrom {
			return s.Authenticator.ForKey(view, key)
		}
	case caller.User != nil:
		if user := directory.UsersByID.First(view, caller.User.ID); user != nil {
			return s.Authenticator.ForUser(view, user)
		}
	case caller.Identity != nil:
		return s.Authenticator.ForIdentity(view, caller.Identity)
	}
	return nil, authn.ErrUnknownKey(errors.New("the caller's key or user was disabled, rotated or deleted during the request"))
}
