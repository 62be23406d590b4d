package admin

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/keys"
)

type keyHandler func(context.Context, *keys.Operator, *Request) (any, error)

// KeyRoutes returns the routes of managed keys.
func KeyRoutes(service *keys.Service) []Route {
	route := func(method, path, operation string, handle keyHandler) Route {
		return Route{Method: method, Path: path, Operation: operation, Run: func(ctx context.Context, req *Request) (any, error) {
			return handle(ctx, service.As(req.Call, req.Caller), req)
		}}
	}
	return []Route{
		route(http.MethodPost, "/keys", "CreateKey", createKey),
		route(http.MethodPost, "/keys/import", "ImportKey", importKey),
		route(http.MethodPost, "/keys/retrieve", "RetrieveKeySecret", retrieveKeySecret),
		route(http.MethodGet, "/keys", "ListKeys", listKeys),
		route(http.MethodGet, "/keys/{id}", "GetKey", onKey((*keys.Operator).Get)),
		route(http.MethodDelete, "/keys/{id}", "DeleteKey", onKey((*keys.Operator).Delete)),
		route(http.MethodPost, "/keys/{id}/rotate", "RotateKey", rotateKey),
		route(http.MethodPost, "/keys/{id}/extend", "ExtendKey", extendKey),
		route(http.MethodPost, "/keys/{id}/disable", "DisableKey", onKey((*keys.Operator).Disable)),
		route(http.MethodPost, "/keys/{id}/enable", "EnableKey", onKey((*keys.Operator).Enable)),
	}
}

func onKey(operation func(*keys.Operator, context.Context, string) (keys.Info, error)) keyHandler {
	return func(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
		if err := req.Decode(&struct{}{}); err != nil {
			return nil, err
		}
		info, err := operation(ops, ctx, req.HTTP.PathValue("id"))
		return wireKey(&info), err
	}
}

func createKey(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
	var in wire.NewKey
	if err := req.Decode(&in); err != nil {
		return nil, err
	}
	spec := keySpec(&in.KeySpec)
	spec.Grant, spec.CreateUser = in.Grant, in.CreateUser
	return withHandle(ops.Create(ctx, spec))
}

func importKey(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
	var in wire.KeyImport
	if err := req.Decode(&in); err != nil {
		return nil, err
	}
	info, err := ops.Import(ctx, keySpec(&in.KeySpec), in.AccessKeyID, in.SecretAccessKey.String, in.AllowShortSecret)
	return wireKey(&info), err
}

func rotateKey(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
	var in wire.KeyRotation
	if err := req.Decode(&in); err != nil {
		return nil, err
	}
	return withHandle(ops.Rotate(ctx, req.HTTP.PathValue("id"), time.Duration(in.Overlap)))
}

func extendKey(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
	var in wire.KeyExtension
	if err := req.Decode(&in); err != nil {
		return nil, err
	}
	info, err := ops.Extend(ctx, req.HTTP.PathValue("id"), time.Duration(in.Lifetime))
	return wireKey(&info), err
}

func retrieveKeySecret(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
	var in wire.KeyRetrieval
	if err := req.Decode(&in); err != nil {
		return nil, err
	}
	info, plain, err := ops.Retrieve(ctx, in.Handle.String)
	return wire.KeyWithSecret{Key: wireKey(&info), SecretAccessKey: wire.Secret{String: plain}}, err
}

func listKeys(ctx context.Context, ops *keys.Operator, req *Request) (any, error) {
	query, err := keyQuery(req.HTTP.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	page, err := ops.List(ctx, query)
	list := wire.KeyList{Keys: make([]wire.Key, len(page.Keys)), Next: page.Next, OwnerARN: page.OwnerARN}
	for i := range page.Keys {
		list.Keys[i] = wireSummary(&page.Keys[i])
	}
	return list, err
}

// keyQuery refuses what it does not understand: a filter that was dropped would list too much.
func keyQuery(raw string) (query keys.Query, err error) {
	parameters, err := url.ParseQuery(raw)
	if err != nil {
		return query, apierr.Validation("The query string is not URL-encoded.")
	}
	for name, values := range parameters {
		switch value := values[0]; name {
		case "user":
			query.Owner.User = value
		case "subject":
			query.Owner.Subject = value
		case "own":
			query.Own, err = strconv.ParseBool(value)
		case "search":
			query.Search = value
		case "state":
			query.State = keys.State(value)
		case "expiring_within":
			err = (*wire.Duration)(&query.ExpiringWithin).UnmarshalText([]byte(value))
		case "cursor":
			query.Cursor = value
		case "limit":
			query.Limit, err = strconv.Atoi(value)
		default:
			return query, apierr.Validation("ListKeys has no parameter %.32q; it takes user, subject, own, search, state, expiring_within, cursor and limit.", name)
		}
		if err != nil || len(values) > 1 {
			return query, apierr.Validation("Give %s once, with a value as in own=true, expiring_within=7d or limit=100.", name)
		}
	}
	return query, nil
}

func keySpec(in *wire.KeySpec) *keys.Spec {
	return &keys.Spec{
		Owner: keys.Owner{User: in.User, Subject: in.Subject}, Name: in.Name, Groups: in.Groups,
		Description: in.Description, Lifetime: time.Duration(in.Lifetime), Policy: in.Policy,
	}
}

func withHandle(info keys.Info, handle keys.Handle, err error) (any, error) {
	return wire.KeyWithHandle{Key: wireKey(&info), Handle: wire.Secret{String: handle.Value}, HandleExpiresAt: handle.Expires.Truncate(time.Second)}, err
}

func wireKey(info *keys.Info) wire.Key {
	key := wireSummary(info)
	key.Policy, key.Ceilings = info.Policy, info.Ceilings
	for _, warning := range iamrules.Warnings(nil, info.Policy, policy.Identity) {
		key.Warnings = append(key.Warnings, warning.String())
	}
	if info.Powerless {
		key.Warnings = append(key.Warnings, wire.PowerlessKey)
	}
	return key
}

// wireSummary leaves out the text of policies.
func wireSummary(info *keys.Info) wire.Key {
	key := wire.Key{
		AccessKeyID: info.ID, User: info.Owner.User, Subject: info.Owner.Subject, OwnerARN: info.OwnerARN,
		State: string(info.State), Disabled: info.Disabled, Paused: info.Paused, Description: info.Description, Creator: info.Creator,
		CreatedAt: info.Created, ExpiresAt: info.Expires, OldSecretExpiresAt: info.OldSecretExpires,
		LastUsedAt: info.LastUse.At, LastUsedService: info.LastUse.Service,
		Narrowed: info.Policy != "" || len(info.Ceilings) > 0,
	}
	if id := info.Identity; id != nil {
		key.Name, key.Groups, key.Roles, key.Claims = id.Name, id.Groups, id.Roles, map[string][]string{}
		for _, claim := range id.Claims {
			key.Claims[claim.Name] = claim.Values
		}
	}
	return key
}
