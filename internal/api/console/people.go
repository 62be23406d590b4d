package console

import (
	"cmp"
	"slices"

	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/service/usage"
)

type peopleView struct {
	People []subjects.Info
	Pager  pager
}

func peoplePage(q *request) error {
	people, next, err := q.Broker.Subjects.List(q.ctx(), q.call, q.caller, q.query("q"), q.http.URL.Query().Get("from"))
	if err != nil {
		return err
	}
	if len(people) > pageSize {
		people, next = people[:pageSize], people[pageSize-1].ID()
	}
	return q.show("people", "/people", "People", peopleView{people, q.pager("/people", next)})
}

type personView struct {
	*subjects.Info
	Granted []entityRow
	Managed *ownedKeys
	// OtherKeys are the ids that Managed does not describe.
	OtherKeys []string
	Activity  activity
}

// subjectAsked is not trimmed, since a provider's id for someone may end in a space.
func (q *request) subjectAsked() string { return q.http.URL.Query().Get("id") }

func personPage(q *request) error {
	info, err := q.Broker.Subjects.Show(q.ctx(), q.call, q.caller, q.subjectAsked())
	if err != nil {
		return err
	}
	view := personView{Info: &info, Granted: q.policyLinks(info.Policies), OtherKeys: info.Keys}
	if view.Managed = q.keysOf(keys.Owner{Subject: info.ID()}, q.caller.View.SubjectARN(info.ID())); view.Managed != nil {
		view.OtherKeys = slices.DeleteFunc(view.OtherKeys, func(id string) bool {
			return slices.ContainsFunc(view.Managed.Items, func(row keyRow) bool { return row.ID == id })
		})
	}
	view.Activity = q.activityOf(usage.Subject{Kind: usage.OfUser, Name: info.ID()}, link("/person", "id", info.ID()), q.caller.View.SubjectARN(info.ID()))
	return q.show("person", "/people", cmp.Or(info.Name, info.Subject), view)
}

func blockPerson(q *request) error {
	info, err := q.Broker.Subjects.Block(q.ctx(), q.call, q.caller, q.subjectAsked())
	return q.finish(err, "blocked", "/person", "id", info.ID())
}

func unblockPerson(q *request) error {
	info, err := q.Broker.Subjects.Unblock(q.ctx(), q.call, q.caller, q.subjectAsked())
	if info.At.IsZero() { // the block may have been all that was known of them
		return q.finish(err, "unblocked", "/people")
	}
	return q.finish(err, "unblocked", "/person", "id", info.ID())
}
