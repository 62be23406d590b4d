// Package sts is the AWS STS API. It reads parameters and words answers; package broker does the rest.
package sts

import (
	"context"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// baseFormSize has room for the largest SAML assertion, URL-encoded.
const baseFormSize = 256 << 10

// Config is what the API needs.
type Config struct {
	Broker *broker.Broker
	// SignIns are the unsigned operations, by name.
	SignIns map[string]SignIn
	// Admit, if set, may refuse an unsigned call before any work is done for it.
	Admit func(*authz.Call) error
}

type api struct{ Config }

// New returns the API's handler.
func New(cfg Config) *query.Service {
	a := &api{cfg}
	actions := map[string]query.Action{
		"AssumeRole":         {Run: a.assumeRole},
		"GetSessionToken":    {Run: a.getSessionToken},
		"GetFederationToken": {Run: a.getFederationToken},
		"GetCallerIdentity":  {Run: a.getCallerIdentity},
		"GetAccessKeyInfo":   {Run: a.getAccessKeyInfo},
	}
	for name, signIn := range cfg.SignIns {
		actions[name] = query.Action{
			Unsigned: true, Run: a.signIn(signIn), NotForPages: name == "AssumeRoleWithLDAPIdentity" || name == "AssumeRoleWithCertificate",
		}
	}
	return &query.Service{
		Name: authz.STS, Version: "2011-06-15", Namespace: "https://sts.amazonaws.com/doc/2011-06-15/",
		// URL-encoding can triple a policy.
		MaxForm: baseFormSize + 3*cfg.Broker.MaxPolicyLength,
		Actions: actions, ForPages: true, Authenticator: cfg.Broker.Authenticator, Decider: cfg.Broker.Decider,
	}
}

func (a *api) assumeRole(ctx context.Context, req *query.Request) (any, error) {
	ask := ReadAsk(req)
	if ask.RoleARN != "" || req.Has("RoleSessionName") {
		ask.SessionName = req.Required("RoleSessionName", SessionNameRule)
	}
	ask.ExternalID = req.Optional("ExternalId", externalIDRule)
	ask.SourceIdentity = req.Optional("SourceIdentity", SessionNameRule)
	ask.Tags = readTags(req)
	req.Fail(MarkTransitive(ask.Tags, req.List("TransitiveTagKeys", query.TagKeyRule, maxTags)))
	readMFA(req, ask)
	if err := req.Finish(); err != nil {
		return nil, err
	}
	issued, err := a.Broker.AssumeRole(ctx, req.Call, req.Caller, ask)
	if err != nil {
		return nil, err
	}
	return &roleResult{issued: issued}, nil
}

func (a *api) getSessionToken(ctx context.Context, req *query.Request) (any, error) {
	ask := &broker.Ask{Duration: readDuration(req)}
	readMFA(req, ask)
	if err := req.Finish(); err != nil {
		return nil, err
	}
	issued, err := a.Broker.GetSessionToken(ctx, req.Call, req.Caller, ask)
	if err != nil {
		return nil, err
	}
	return sessionResult{issued}, nil
}

func (a *api) getFederationToken(ctx context.Context, req *query.Request) (any, error) {
	ask := &broker.Ask{SessionName: req.Required("Name", query.NameRule(2, 32)), Duration: readDuration(req), Tags: readTags(req)}
	readPolicies(req, ask)
	if err := req.Finish(); err != nil {
		return nil, err
	}
	issued, err := a.Broker.GetFederationToken(ctx, req.Call, req.Caller, ask)
	if err != nil {
		return nil, err
	}
	return federationResult{issued}, nil
}

func (a *api) getCallerIdentity(ctx context.Context, req *query.Request) (any, error) {
	if err := a.decide(ctx, req, "sts:GetCallerIdentity", authz.Nothing); err != nil {
		return nil, err
	}
	return callerIdentity{ARN: req.Caller.ARN, UserID: req.Caller.UserID, Account: req.Caller.View.Account()}, nil
}

func (a *api) getAccessKeyInfo(ctx context.Context, req *query.Request) (any, error) {
	id := req.Required("AccessKeyId", query.Rule{Min: 1, Max: 256})
	if err := a.decide(ctx, req, "sts:GetAccessKeyInfo", authz.Grant); err != nil {
		return nil, err
	}
	view := req.Caller.View
	if !session.IsAccessKeyID(id) && directory.Keys.Get(view, id) == nil {
		return nil, apierr.Validation("The access key id is not one of this account's.")
	}
	return accessKeyInfo{view.Account()}, nil
}

func (a *api) decide(ctx context.Context, req *query.Request, action string, need authz.Need) error {
	if err := req.Finish(); err != nil {
		return err
	}
	return a.Broker.Decider.Decide(ctx, &authz.Request{Call: req.Call, Principal: req.Caller, Action: action, Resource: "*", Need: need})
}
