package console

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/service/s3call"
)

// notices are all that a redirect can make a page say, so that a link cannot put words in our mouth.
var notices = map[string]*notice{
	"signed-out": {Text: "You have signed out."},
	"ended":      {Text: "Your session has expired or was revoked. Sign in again.", Warning: true},
	"created":    {Text: "Created."},
	"saved":      {Text: "Saved. The change applies at once, to live sessions too."},
	"issued":     {Text: "Saved. Sessions that have been issued go on until they expire or you revoke them."},
	"warned":     {Text: "Saved and in force, but the policy may not do what you meant. Read the warnings below.", Warning: true},
	"revoked":    {Text: "The session has ended on every node."},
	"powerless":  {Text: "This key can do nothing yet, since its owner has no rights that it may use. Give the owner a policy.", Warning: true},
	"unchanged":  {Text: "It was so already, and nothing was changed.", Warning: true},
	"blocked":    {Text: "Their sessions have ended on every node."},
	"unblocked":  {Text: "Unblocked. They can sign in and use their keys again."},
	"unshared":   {Text: "The link is revoked on every node."},
	"undeleted":  {Text: "The deletion is undone."},
	"deleted":    {Text: "Deleted."},
	"disabled":   {Text: "The key is disabled, and its sessions have ended."},
	"enabled":    {Text: "The key is enabled."},
}

type notice struct {
	Text    string
	Warning bool
}

// page is what a template sees.
type page struct {
	Title, Section string
	// Viewer, Menu and Tabs are set for those who have signed in.
	Viewer string
	Menu   []menuGroup
	Tabs   []menuPage
	Notice *notice
	Now    time.Time
	Data   any

	request *request
}

// problem is a failure as a page shows it.
type problem struct {
	Message, RequestID string
	// Why links to the explanation of a denial, for those who may read it.
	Why string
	// Excerpt shows the place of an error in a policy.
	Excerpt []line
}

// form is the state of one form on a page.
type form struct {
	Problem       *problem
	posted, query url.Values
}

// Form returns the form with this name, which has what was typed if it is the one that was sent.
func (p *page) Form(name string) form {
	q := p.request
	f := form{query: q.http.URL.Query()}
	if q.form == name {
		if f.posted = q.http.PostForm; q.failure != nil {
			f.Problem = q.problem(q.failure)
		}
	}
	return f
}

// Value returns what was typed in a field, or else what a link suggested.
func (f form) Value(name string) string { return f.Or(name, f.query.Get(name)) }

// Or returns what was typed in a field, or else usual.
func (f form) Or(name, usual string) string {
	if len(f.posted) > 0 {
		return f.posted.Get(name)
	}
	return usual
}

// Query returns a parameter of the page's address.
func (p *page) Query(name string) string { return p.request.query(name) }

// May tells whether an action on all resources is worth offering.
func (p *page) May(action string) bool { return p.request.may(action, "*") }

func (q *request) problem(err error) *problem {
	p := &problem{Message: apierr.From(err).Message, RequestID: q.call.ID}
	if recorded, ok := errors.AsType[*s3call.Refusal](err); ok {
		p.RequestID = recorded.RequestID
	}
	if place, ok := errors.AsType[*policy.Error](err); ok && strings.HasPrefix(apierr.From(err).Code, "MalformedPolicy") {
		p.Message, p.Excerpt = "The policy was not saved: "+p.Message, excerpt(q.document("document"), place.Line, place.Column)
	}
	if q.caller != nil && authz.IsDenial(err) && q.may("keylease:Explain", "*") {
		p.Why = link("/why", "id", p.RequestID)
	}
	return p
}

// show renders a page under the menu's section of that path.
func (q *request) show(name, section, title string, data any) error {
	p := &page{Title: title, Section: section, Now: q.call.Time, Data: data, request: q}
	if q.failure == nil {
		p.Notice = notices[q.query("done")]
	}
	if q.caller != nil {
		p.Viewer = displayName(q.caller)
		p.Menu, p.Tabs = q.menu()
	}
	var body bytes.Buffer
	if err := templates()[name].ExecuteTemplate(&body, "layout", p); err != nil {
		return err
	}
	q.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if q.failure != nil {
		q.w.WriteHeader(apierr.From(q.failure).Status)
	}
	connlimit.Expose(q.ctx()) // the client sets the pace from here
	_, _ = body.WriteTo(q.w)  // a client that has gone needs no answer
	return nil
}

func (q *request) showFailure(err error) {
	title := "That did not work"
	switch status := apierr.From(err).Status; {
	case status == http.StatusForbidden:
		title = "Not allowed"
	case status == http.StatusNotFound:
		title = "Not found"
	case status >= http.StatusInternalServerError:
		title = "Something went wrong"
	}
	q.form, q.failure = "", err
	if err := q.show("failure", "", title, nil); err != nil {
		q.Log.Error("rendering a console page", "request_id", q.call.ID, "error", err)
		http.Error(q.w, title, http.StatusInternalServerError)
	}
}

// part is a list on a page that needs a right of its own. The rest of the page shows without it.
type part[T any] struct {
	Items   []T
	Problem *problem
}

func partOf[T any](q *request, items []T, err error) part[T] {
	if err != nil {
		items = nil
	}
	return part[T]{items, q.withheld(err)}
}

// withheld records why a part of a page is missing, if it is.
func (q *request) withheld(err error) *problem {
	if err == nil {
		return nil
	}
	q.refuse(err)
	return q.problem(err)
}
