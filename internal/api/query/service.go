// Package query is the AWS Query protocol, as STS and IAM speak it: parameters in a form or query
// string, and answers in XML.
package query

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/base/spelling"
)

// Service is one API. It is an http.Handler once its fields are set.
type Service struct {
	// Name is the service in a signature's scope.
	Name      string
	Version   string
	Namespace string
	// MaxForm bounds the body, in bytes.
	MaxForm int
	Actions map[string]Action
	// ForPages lets scripts on any web page call the API.
	ForPages bool
	// Bodies is the budget for forms, which must be read before their signatures can be checked.
	Bodies *quota.Pool

	Authenticator *authn.Authenticator
	Decider       *authz.Decider
}

// Action is one operation.
type Action struct {
	// Run reads its parameters, calls Finish on them, and has the request decided before it acts.
	// Its result is the operation's Result element: a Result, a value for encoding/xml, or nil for none.
	Run func(ctx context.Context, req *Request) (result any, err error)
	// Unsigned says that the caller's proof is among the parameters. Any signature is then ignored, as on AWS.
	Unsigned bool
	// NotForPages keeps the answer from web pages, which could otherwise try passwords, or use a browser's certificate.
	NotForPages bool
}

// Request is one call, authenticated unless its action is unsigned.
type Request struct {
	*Params
	Call   *authz.Call
	Caller *authn.Principal
	HTTP   *http.Request
	// FormSize is the length of the query string and body together.
	FormSize int
}

func malformed(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "MalformedQueryString", format, args...)
}

// IsForm reports whether a request's body is a URL-encoded form.
func IsForm(r *http.Request) bool {
	mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	return r.Method == http.MethodPost && strings.EqualFold(strings.TrimSpace(mediaType), "application/x-www-form-urlencoded")
}

func (s *Service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if s.ForPages {
		if shareWithPages(w.Header(), r); s.answerPreflight(w, r) {
			return
		}
	}
	req := &Request{Params: &Params{unread: map[string]string{}}, Call: s.Decider.NewCall(r, s.Name), HTTP: r}
	result, err := s.run(w, req)
	if err == nil {
		err = s.writeResult(w, req.Call, result)
	}
	if err != nil {
		s.Decider.Refuse(req.Call, req.Caller, err)
		s.writeError(w, req.Call, apierr.From(authn.ForQuery(err)))
	}
}

func (s *Service) run(w http.ResponseWriter, req *Request) (any, error) {
	r := req.HTTP
	if r.Method != http.MethodGet && r.Method != http.MethodPost {
		w.Header().Set("Allow", "GET, POST")
		return nil, apierr.New(http.StatusMethodNotAllowed, "MethodNotAllowed", "This API takes GET and POST.")
	}
	room := bodyRooms.Get().(*[smallBody]byte)
	defer bodyRooms.Put(room)
	hold := s.Bodies.Hold(quota.Address(req.Call.Source))
	defer hold.Release()
	body, err := ReadBody(w, r, s.MaxForm, room[:], &hold)
	if err != nil {
		return nil, err
	}
	req.FormSize = len(r.URL.RawQuery) + len(body)
	if err := errors.Join(req.add([]byte(r.URL.RawQuery)), req.add(body)); err != nil {
		return nil, err
	}
	action, err := s.findAction(req)
	if action.NotForPages {
		w.Header().Del(allowOrigin)
	}
	if err != nil {
		return nil, err
	}
	if !action.Unsigned {
		if req.Caller, err = Authenticate(s.Authenticator, req.Call, r, body); err != nil {
			return nil, err
		}
		connlimit.Protect(r.Context())
		defer connlimit.Expose(r.Context())
	}
	return action.Run(r.Context(), req)
}

func (s *Service) findAction(req *Request) (Action, error) {
	name, version := req.unread["Action"], req.unread["Version"]
	delete(req.unread, "Action")
	delete(req.unread, "Version")

	action, known := s.Actions[name]
	switch {
	case name == "":
		return action, apierr.New(http.StatusBadRequest, "MissingAction", "The parameter Action is required.")
	case !known:
		hint := ""
		if nearest := spelling.Nearest(name, slices.Sorted(maps.Keys(s.Actions))); spelling.IsTypoOf(name, nearest) {
			hint = " The nearest is " + nearest + "."
		}
		return action, apierr.New(http.StatusBadRequest, "InvalidAction", "keylease has no %s operation %s.%s", strings.ToUpper(s.Name), quotedName(name), hint)
	case version != "" && version != s.Version:
		return action, apierr.New(http.StatusBadRequest, "InvalidAction", "Could not find operation %s for that version; use Version %s.", name, s.Version)
	}
	req.Call.Operation = name
	return action, nil
}

// Authenticate returns the signer of a request, to any service but S3, whose body has been read.
func Authenticate(authenticator *authn.Authenticator, call *authz.Call, r *http.Request, body []byte) (*authn.Principal, error) {
	sig, err := sigv4.Parse(r, sigv4.Options{Service: call.Service, Now: call.Time, Body: body})
	if err != nil {
		return nil, err
	}
	if sig == nil {
		return nil, apierr.New(http.StatusForbidden, "MissingAuthenticationToken", "The request is not signed; sign it with Signature Version 4 for the service %q.", call.Service)
	}
	call.AccessKeyID = sig.AccessKeyID
	caller, err := authenticator.Authenticate(r.Context(), sig)
	if err != nil {
		call.AccessKeyID = authenticator.Recordable(sig.AccessKeyID)
	}
	return caller, err
}
