package console

import (
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// impactWindow holds a monthly job.
const impactWindow = 35 * units.Day

// previews tells whether the form asks what it would do, in place of doing it.
func (q *request) previews() bool { return q.field("preview") != "" }

type impactView struct {
	usage.Impact
	Denied, Doubtful useTable
	// Problem says why the impact is unknown.
	Problem *problem
	// Warnings are the new policy's slips. Public says that it opens a bucket to everyone.
	Warnings []policy.Warning
	Public   bool
	// Change says what the form does. Action takes Fields and Document, and does it.
	Change, Action, Back string
	Fields               url.Values
	Document             string
}

func (q *request) showImpactOf(change func(*directory.Tx) error) error {
	return q.showImpact(q.Usage.Impact(q.ctx(), q.call, q.caller, impactWindow, change))
}

func (q *request) showImpact(impact usage.Impact, err error) error {
	// An outage must not stand between an operator and taking access away.
	if err != nil && apierr.From(err).Status < http.StatusInternalServerError {
		return err
	}
	view := impactView{
		Impact: impact, Denied: q.useTable(impact.WouldDeny), Doubtful: q.useTable(impact.Unjudged), Problem: q.withheld(err),
		Change: q.field("preview"), Action: q.http.URL.RequestURI(), Fields: url.Values{}, Document: q.document("document"),
	}
	if parsed, err := policy.Parse([]byte(view.Document), q.editedKind()); err == nil {
		view.Warnings, view.Public = parsed.Warnings(), q.editedKind().Kind == policy.Bucket && parsed.IsPublic()
	}
	for name, values := range q.http.PostForm {
		if name != "preview" && name != "document" {
			view.Fields[name] = values
		}
	}
	if from, err := url.Parse(q.http.Referer()); err == nil && q.routes["GET "+from.Path] != nil && localAddress.MatchString(from.RequestURI()) {
		view.Back = from.RequestURI()
	}
	return q.show("impact", "", "Before you save", view)
}

// editedKind says how to read the policy of the form that was sent.
func (q *request) editedKind() policy.Options {
	switch q.http.URL.Path {
	case "/bucket/policy":
		return policy.Options{Kind: policy.Bucket, AnyKey: true, Home: q.caller.View.Home(q.query("name"))}
	case "/role/trust", "/roles/new":
		return policy.Options{Kind: policy.Trust, AnyKey: true, Home: q.caller.View.Home("")}
	}
	return policy.Options{Kind: policy.Identity, AnyKey: true}
}

// DeniedCount is how many requests the rows of WouldDeny stand for.
func (v impactView) DeniedCount() (count int64) {
	for _, effect := range v.WouldDeny {
		count += effect.Count
	}
	return count
}

// Preview returns the words for a change, or nothing for a viewer who may not ask what it would do.
func (p *page) Preview(change string) string {
	if !p.May(usage.ImpactAction) {
		return ""
	}
	return change
}

// takeAway is a button that shows its impact before it acts, or else asks.
type takeAway struct {
	confirmation
	Preview string
}

// TakeAway takes the button's label and address, and the words for its change.
func (p *page) TakeAway(label, action, change string) takeAway {
	return takeAway{confirmation{label, action, change + "? Its text is kept nowhere else."}, p.Preview(change)}
}
