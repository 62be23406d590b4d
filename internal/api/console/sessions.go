package console

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/service/broker"
)

type sessionRow struct {
	auditor.Session
	Who who
	// Own says that it is the caller's console session. Revoke ends it, and comes back to this page.
	Own    bool
	Revoke string
}

type sessionsView struct {
	Rows  []sessionRow
	Total int
	Gaps  []string
	Pager pager
}

func (q *request) liveSessions(holder string) (view sessionsView, err error) {
	live, err := q.Auditor.Sessions(q.ctx(), q.call, q.caller, holder)
	if err != nil {
		return view, err
	}
	view.Total, view.Gaps = len(live.Sessions)+live.Omitted, live.Gaps
	for _, s := range live.Sessions {
		view.Rows = append(view.Rows, sessionRow{Session: s, Who: holderIs(s.Holder, s.Role), Own: s.AccessKeyID == q.caller.AccessKeyID})
	}
	return view, nil
}

// withRevoke is apart from liveSessions, since few of the rows are shown.
func (q *request) withRevoke(rows []sessionRow, back string) []sessionRow {
	for i := range rows {
		rows[i].Revoke = link("/sessions/revoke", "id", rows[i].AccessKeyID, "next", back)
	}
	return rows
}

func sessionsPage(q *request) error {
	view, err := q.liveSessions(q.query("who"))
	if err != nil {
		return err
	}
	view.Rows, view.Pager = pageOf(q, "/sessions", view.Rows)
	view.Rows = q.withRevoke(view.Rows, link("/sessions", "who", q.query("who")))
	return q.show("sessions", "/sessions", "Live sessions", view)
}

func revokeSession(q *request) error {
	if _, err := q.Broker.Revoke(q.ctx(), q.call, q.caller, &broker.RevokeAsk{AccessKeyID: q.query("id")}); err != nil {
		return err
	}
	path, query, _ := strings.Cut(cmp.Or(q.destination(), "/sessions"), "?")
	kept, _ := url.ParseQuery(query) // what is well formed is kept
	kept.Set("done", "revoked")
	return q.redirect(path + "?" + kept.Encode())
}
