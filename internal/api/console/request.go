package console

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/s3call"
)

// request is one call to the console.
type request struct {
	*console
	w    http.ResponseWriter
	http *http.Request
	call *authz.Call
	// caller is nil before signing in.
	caller *authn.Principal

	// form names the form that was sent, and failure is why it failed.
	form    string
	failure error
}

func (c *console) newRequest(w http.ResponseWriter, r *http.Request, operation string) *request {
	call := c.decider.NewCall(r, authz.Keylease)
	call.Operation = "Console" + operation
	w.Header().Set("X-Amzn-Requestid", call.ID)
	return &request{console: c, w: w, http: r, call: call}
}

func (q *request) ctx() context.Context { return q.http.Context() }

func (q *request) iam() *iamops.Operator {
	if q.previews() && q.failure == nil {
		return q.IAM.As(q.call, q.caller).Proposing()
	}
	return q.IAM.As(q.call, q.caller)
}

func (q *request) keys() *keys.Operator { return q.Keys.As(q.call, q.caller) }

// refuse puts a failure on record. That of an S3 request is there already, under an id that the answer then takes.
func (q *request) refuse(err error) {
	if recorded, ok := errors.AsType[*s3call.Refusal](err); ok {
		q.w.Header().Set("X-Amzn-Requestid", recorded.RequestID)
		return
	}
	q.decider.Refuse(q.call, q.caller, err)
}

// may tells what is worth offering. It grants nothing.
func (q *request) may(action, resource string) bool {
	decision, err := q.decider.Evaluate(q.ctx(), &authz.Request{Call: q.call, Principal: q.caller, Action: action, Resource: resource})
	return err == nil && decision.Allowed
}

func (q *request) query(name string) string { return strings.TrimSpace(q.http.URL.Query().Get(name)) }

func (q *request) field(name string) string { return strings.TrimSpace(q.http.PostFormValue(name)) }

// document returns a text area with the line ends that its author saw.
func (q *request) document(name string) string {
	return strings.ReplaceAll(q.http.PostFormValue(name), "\r\n", "\n")
}

// link returns a path with a query, given as names and values. Empty values are left out.
func link(path string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

// redirect always returns nil, so that a handler can end with it.
func (q *request) redirect(address string) error {
	connlimit.Expose(q.ctx())
	q.w.Header().Set("Location", address)
	q.w.WriteHeader(http.StatusSeeOther)
	return nil
}

// finish ends an action: with its error, or else by going to a page that shows one of the notices.
func (q *request) finish(err error, notice, path string, pairs ...string) error {
	if err != nil {
		return err
	}
	if len(q.call.Warnings) > 0 {
		notice = "warned"
	}
	return q.redirect(link(path, append(pairs, "done", notice)...))
}

// pager links a page of a list to the first and the next. Either may be empty.
type pager struct{ First, Next string }

const pageSize = 50

// pager keeps the rest of the query. next is where the next page starts, or empty.
func (q *request) pager(path, next string) (p pager) {
	query := q.http.URL.Query()
	query.Del("done")
	if query.Has("from") {
		query.Del("from")
		p.First = path + "?" + query.Encode()
	}
	if next != "" {
		query.Set("from", next)
		p.Next = path + "?" + query.Encode()
	}
	return p
}

// pageOf cuts one page out of a list that is read whole.
func pageOf[T any](q *request, path string, all []T) ([]T, pager) {
	start, _ := strconv.Atoi(q.query("from")) // anything else is the first page
	start = min(max(start, 0), len(all))
	if end := start + pageSize; end < len(all) {
		return all[start:end], q.pager(path, strconv.Itoa(end))
	}
	return all[start:], q.pager(path, "")
}
