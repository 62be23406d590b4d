package admin

import (
	"cmp"
	"context"
	"net/http"
	"strconv"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/auditor"
)

// AuditRoutes returns the routes that read the record.
func AuditRoutes(service *auditor.Service) []Route {
	a := auditAPI{service}
	return []Route{
		{Method: http.MethodGet, Path: "/audit/events", Operation: "SearchAudit", Run: a.search},
		{Method: http.MethodGet, Path: "/audit/verification", Operation: "VerifyAudit", Run: a.verify},
		{Method: http.MethodGet, Path: "/sessions", Operation: "ListSessions", Run: a.sessions},
	}
}

type auditAPI struct{ *auditor.Service }

func (a auditAPI) search(ctx context.Context, req *Request) (any, error) {
	params, err := req.parameters("who", "bucket", "key", "action", "since", "until", "limit", "progress")
	if err != nil {
		return nil, err
	}
	q := auditor.Query{Who: params.Get("who"), Bucket: params.Get("bucket"), Key: params.Get("key"), Action: params.Get("action")}
	var sinceErr, untilErr, limitErr error
	q.Since, sinceErr = auditor.ParseTime(params.Get("since"), req.Call.Time)
	q.Until, untilErr = auditor.ParseTime(params.Get("until"), req.Call.Time)
	if q.Limit, limitErr = strconv.Atoi(cmp.Or(params.Get("limit"), "0")); limitErr != nil {
		return nil, apierr.Validation("The limit must be a number.")
	}
	if err := cmp.Or(sinceErr, untilErr); err != nil {
		return nil, apierr.Validation("For since and until, %v.", err)
	}
	found, err := a.Search(ctx, req.Call, req.Caller, q, req.progress())
	if err != nil {
		return nil, err
	}
	return wire.AuditEvents(*found), nil
}

func (a auditAPI) verify(ctx context.Context, req *Request) (any, error) {
	if _, err := req.parameters("progress"); err != nil {
		return nil, err
	}
	v, err := a.Verify(ctx, req.Call, req.Caller, req.progress())
	if err != nil {
		return nil, err
	}
	out := wire.ArchiveReport{
		OK: len(v.Problems)+len(v.Gaps) == 0, Bucket: v.Bucket, PublicKey: v.PublicKey, Files: v.Files, Events: v.Events, Chains: v.Chains,
		ExpiredBefore: v.ExpiredBefore, Problems: make([]wire.ArchiveProblem, len(v.Problems)), Omitted: v.Omitted, Gaps: v.Gaps,
	}
	for i, problem := range v.Problems {
		out.Problems[i] = wire.ArchiveProblem(problem)
	}
	return out, nil
}

func (a auditAPI) sessions(ctx context.Context, req *Request) (any, error) {
	params, err := req.parameters("who")
	if err != nil {
		return nil, err
	}
	live, err := a.Sessions(ctx, req.Call, req.Caller, params.Get("who"))
	if err != nil {
		return nil, err
	}
	out := wire.LiveSessions{Sessions: make([]wire.LiveSession, len(live.Sessions)), Omitted: live.Omitted, Gaps: live.Gaps}
	for i, session := range live.Sessions {
		out.Sessions[i] = wire.LiveSession(session)
	}
	return out, nil
}
