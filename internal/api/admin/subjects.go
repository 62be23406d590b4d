package admin

import (
	"context"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/subjects"
)

type subjectOperation func(context.Context, *authz.Call, *authn.Principal, string) (subjects.Info, error)

// SubjectRoutes returns the routes that show and block outside identities.
func SubjectRoutes(service *subjects.Service) []Route {
	list := func(ctx context.Context, req *Request) (any, error) {
		query, err := url.ParseQuery(req.HTTP.URL.RawQuery)
		cursor := query.Get("cursor")
		if query.Del("cursor"); err != nil || len(query) > 0 {
			return nil, apierr.Validation("ListSubjects has no such parameter; it takes cursor.")
		}
		page, next, err := service.List(ctx, req.Call, req.Caller, "", cursor)
		out := wire.SubjectList{Subjects: make([]wire.Subject, len(page)), Next: next}
		for i := range page {
			out.Subjects[i] = wireSubject(&page[i])
		}
		return out, err
	}
	return []Route{
		{Method: http.MethodGet, Path: "/subjects", Operation: "ListSubjects", Run: list},
		{Method: http.MethodGet, Path: "/subjects/{id}", Operation: "GetSubject", Run: onSubject(service.Show)},
		{Method: http.MethodPost, Path: "/subjects/{id}/block", Operation: "BlockSubject", Run: onSubject(service.Block)},
		{Method: http.MethodPost, Path: "/subjects/{id}/unblock", Operation: "UnblockSubject", Run: onSubject(service.Unblock)},
	}
}

func onSubject(operation subjectOperation) func(context.Context, *Request) (any, error) {
	return func(ctx context.Context, req *Request) (any, error) {
		if err := req.Decode(&struct{}{}); err != nil {
			return nil, err
		}
		info, err := operation(ctx, req.Call, req.Caller, req.HTTP.PathValue("id"))
		return wireSubject(&info), err
	}
}

func wireSubject(info *subjects.Info) wire.Subject {
	subject := wire.Subject{
		ID: info.ID(), Provider: info.Provider, Subject: info.Subject, Name: info.Name, Groups: info.Groups, Roles: info.Roles,
		Omitted: info.Omitted, LastSignInAt: info.At, Keys: info.Keys, Policies: info.Policies,
	}
	if block := info.Block; block != nil {
		subject.Blocked, subject.BlockedAt, subject.BlockedBy, subject.BlockedByName = true, block.At, block.By, block.OrName
	}
	return subject
}
