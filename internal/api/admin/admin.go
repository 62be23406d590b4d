// Package admin is the JSON API under /api/v1. Requests are signed with SigV4 for the service "keylease".
package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/base/quota"
)

// Prefix begins the path of every route.
const Prefix = "/api/v1"

const defaultMaxBody = 1 << 20

// Route is one operation.
type Route struct {
	// Path follows Prefix, and may hold {wildcards} as in http.ServeMux.
	Method, Path string
	// Operation names it in the audit trail and the OpenAPI file.
	Operation string
	// Run has the request decided before it acts. Its result is the JSON answer.
	Run func(ctx context.Context, req *Request) (result any, err error)
	// MaxBody, if set, replaces the usual limit of 1 MiB.
	MaxBody int
	// Authenticate, if set, replaces SigV4.
	Authenticate func(http.ResponseWriter, *Request) (*authn.Principal, error)
}

// Request is one authenticated call.
type Request struct {
	Call   *authz.Call
	Caller *authn.Principal
	HTTP   *http.Request
	body   []byte

	answer http.ResponseWriter
	// begun says that the answer's status has been sent, with a line of progress.
	begun bool
}

// Decode reads the body into one of wire's types. An unknown field is refused: it might be a limit
// that the caller counts on.
func (r *Request) Decode(into any) error {
	if len(r.body) == 0 {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(r.body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return apierr.Validation("The body is not the JSON that %s takes: %.200v.", r.Call.Operation, err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return apierr.Validation("The body goes on after its JSON value.")
	}
	return nil
}

type api struct {
	authenticator *authn.Authenticator
	decider       *authz.Decider
	bodies        *quota.Pool
}

// New returns the handler for everything under Prefix. bodies is the budget for what is read before a signature is checked.
func New(authenticator *authn.Authenticator, decider *authz.Decider, bodies *quota.Pool, routes []Route) http.Handler {
	a := &api{authenticator, decider, bodies}
	mux := http.NewServeMux()
	for _, route := range routes {
		mux.HandleFunc(route.Method+" "+Prefix+route.Path, func(w http.ResponseWriter, r *http.Request) { a.serve(w, r, &route) })
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, decider.NewCall(r, authz.Keylease), apierr.New(http.StatusNotFound, "NotFound", "The admin API has no such route and method."))
	})
	return mux
}

func (a *api) serve(w http.ResponseWriter, r *http.Request, route *Route) {
	req := &Request{Call: a.decider.NewCall(r, authz.Keylease), HTTP: r, answer: w}
	req.Call.Operation = route.Operation
	result, err := a.run(w, req, route)
	if err != nil {
		a.decider.Refuse(req.Call, req.Caller, err)
		writeError(req.rest(), req.Call, apierr.From(authn.ForQuery(err)))
		return
	}
	writeJSON(req.rest(), req.Call, http.StatusOK, result)
}

func (a *api) run(w http.ResponseWriter, req *Request, route *Route) (result any, err error) {
	hold := a.bodies.Hold(quota.Address(req.Call.Source))
	defer hold.Release()
	if req.body, err = query.ReadBody(w, req.HTTP, max(route.MaxBody, defaultMaxBody), nil, &hold); err != nil {
		return nil, err
	}
	if route.Authenticate != nil {
		req.Caller, err = route.Authenticate(w, req)
	} else {
		req.Caller, err = query.Authenticate(a.authenticator, req.Call, req.HTTP, req.body)
	}
	if err != nil {
		return nil, err
	}
	connlimit.Protect(req.HTTP.Context())
	defer connlimit.Expose(req.HTTP.Context())
	return route.Run(req.HTTP.Context(), req)
}

func writeError(w http.ResponseWriter, call *authz.Call, refusal *apierr.Error) {
	writeJSON(w, call, refusal.Status, wire.Error{Code: refusal.Code, Message: refusal.Message, RequestID: call.ID})
}

func writeJSON(w http.ResponseWriter, call *authz.Call, status int, body any) {
	header := w.Header()
	header.Set("Content-Type", "application/json")
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("X-Amzn-Requestid", call.ID)
	w.WriteHeader(status)
	if text, streamed := body.(streamedText); streamed {
		_ = text.writeJSON(w) // the client finds the answer cut short
		return
	}
	_ = json.NewEncoder(w).Encode(body) // a client that has gone needs no answer
}
