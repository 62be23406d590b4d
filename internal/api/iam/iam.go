// Package iam is the AWS IAM API. It reads parameters and words answers; package iamops does the rest.
package iam

import (
	"context"
	"maps"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// maxForm has room for the largest parameter, which URL-encoding can triple.
const maxForm = 4 * iamrules.MaxMetadataSize

// request is one call, with the operations of its caller.
type request struct {
	*query.Params
	ctx  context.Context
	ops  *iamops.Operator
	view *directory.View
}

// An action reads its parameters and returns its work, which runs only if all of them were good.
type (
	action func(*request) work
	work   func() (result any, err error)
)

// noResult is the work of an action that answers only with success.
func noResult(do func() error) work { return func() (any, error) { return nil, do() } }

// answer words the value of an operation that has succeeded.
func answer[T, R any](do func() (T, error), word func(T) R) work {
	return func() (any, error) {
		value, err := do()
		if err != nil {
			return nil, err
		}
		return word(value), nil
	}
}

// New returns the API's handler. more adds actions that other packages implement.
func New(service *iamops.Service, more map[string]query.Action) *query.Service {
	actions := map[string]query.Action{}
	for _, table := range []map[string]action{
		userActions, keyActions, groupActions, roleActions, policyActions, providerActions, mfaActions, absentActions,
		permissionActions(), tagActions(),
	} {
		addActions(actions, service, table)
	}
	maps.Copy(actions, more)
	return &query.Service{
		Name: authz.IAM, Version: "2010-05-08", Namespace: "https://iam.amazonaws.com/doc/2010-05-08/", MaxForm: maxForm,
		Actions: actions, Authenticator: service.Authenticator, Decider: service.Decider,
	}
}

func addActions(actions map[string]query.Action, service *iamops.Service, table map[string]action) {
	for name, read := range table {
		actions[name] = query.Action{Run: func(ctx context.Context, req *query.Request) (any, error) {
			do := read(&request{Params: req.Params, ctx: ctx, ops: service.As(req.Call, req.Caller), view: req.Caller.View})
			if err := req.Finish(); err != nil {
				return nil, err
			}
			return do()
		}}
	}
}

// deleting is the action that deletes a resource of one kind.
func deleting(kind iamrules.Kind, remove func(*iamops.Operator, context.Context, string) error) action {
	return func(r *request) work {
		name := r.name(kind)
		return noResult(func() error { return remove(r.ops, r.ctx, name) })
	}
}
