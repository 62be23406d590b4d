package console

import (
	"cmp"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/console/snippet"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	handleCookie = "handle"
	// soon is when a key counts as about to expire.
	soon = 14 * units.Day
)

// keyRow is a key in a list.
type keyRow struct {
	keys.Info
	OwnerName string
	Soon      bool
}

func (q *request) keyRows(infos ...keys.Info) (rows []keyRow) {
	for _, info := range infos {
		row := keyRow{Info: info, OwnerName: info.Owner.User, Soon: info.State == keys.Active && !info.Expires.IsZero() && info.Expires.Sub(q.call.Time) <= soon}
		if id := info.Identity; id != nil {
			row.OwnerName = id.Provider + ":" + id.DisplayName()
		}
		rows = append(rows, row)
	}
	return rows
}

// ownedKeys is the managed keys on their owner's page. More links to the whole list, if they are not all.
type ownedKeys struct {
	part[keyRow]
	More string
}

// keysOf returns nil if the caller may not list them.
func (q *request) keysOf(owner keys.Owner, arn string) *ownedKeys {
	if !q.may("keylease:ListKeys", arn) {
		return nil
	}
	found, err := q.keys().List(q.ctx(), keys.Query{Owner: owner, Limit: pageSize})
	owned := &ownedKeys{part: partOf(q, q.keyRows(found.Keys...), err)}
	if found.Next != "" {
		owned.More = link("/keys/all", "user", owner.User, "subject", owner.Subject)
	}
	return owned
}

// keyLink returns the page of a managed key, or that of another key's owner.
func (q *request) keyLink(id string) string {
	if key := directory.Keys.Get(q.caller.View, id); key != nil && !key.Managed {
		return whoIs(q.caller.View.OwnerARN(key), audit.Origin{}).Link + "#keys"
	}
	return link("/key", "id", id)
}

type keysView struct {
	Path     string
	Everyone bool
	// Off says that managed keys are, and Barred that the caller may not list their own.
	Off, Barred bool
	Rows        []keyRow
	Pager       pager
}

func ownKeysPage(q *request) error {
	view := keysView{Path: "/keys", Off: !q.Keys.Enabled, Barred: !q.may("keylease:ListKeys", q.ownARN())}
	if view.Barred {
		return q.show("keys", view.Path, "My keys", view)
	}
	return q.listKeys(view, "My keys")
}

func allKeysPage(q *request) error {
	return q.listKeys(keysView{Path: "/keys/all", Everyone: true, Off: !q.Keys.Enabled}, "All keys")
}

// ownARN is the resource on which the caller's own keys are decided.
func (q *request) ownARN() string {
	if user := q.caller.User; user != nil {
		return q.caller.View.UserARN(user)
	}
	return q.caller.View.SubjectARN(q.caller.Owner())
}

func (q *request) listKeys(view keysView, title string) error {
	query := keys.Query{Own: !view.Everyone, Search: q.query("q"), State: keys.State(q.query("state")), Cursor: q.query("from"), Limit: pageSize}
	if view.Everyone {
		query.Owner = keys.Owner{User: q.query("user"), Subject: q.query("subject")}
	}
	if query.State == "soon" {
		query.State, query.ExpiringWithin = keys.Active, soon
	}
	found, err := q.keys().List(q.ctx(), query)
	if err != nil {
		return err
	}
	view.Rows, view.Pager = q.keyRows(found.Keys...), q.pager(view.Path, found.Next)
	return q.show("keys", view.Path, title, view)
}

type newKeyView struct {
	Usual   string
	Longest time.Duration
}

func newKeyPage(q *request) error {
	return q.show("key_new", "/keys", "New key", newKeyView{units.FormatDuration(q.Keys.DefaultLifetime), q.Keys.MaxLifetime})
}

func createKey(q *request) (err error) {
	spec := &keys.Spec{Description: q.field("description"), Owner: keys.Owner{User: q.field("owner")}}
	if strings.Contains(spec.Owner.User, ":") {
		spec.Owner = keys.Owner{Subject: spec.Owner.User}
	}
	if spec.Lifetime, err = units.ParseDuration(q.field("lifetime")); err != nil || spec.Lifetime == 0 {
		return apierr.Validation("Give a lifetime with a unit, such as 12h or 30d.")
	}
	if spec.Policy, err = q.readKeyPolicy(); err != nil {
		return err
	}
	info, handle, err := q.keys().Create(q.ctx(), spec)
	if err != nil {
		return err
	}
	return q.handOver(info, handle)
}

// readKeyPolicy wants all rights asked for outright, lest such a key be taken for a narrow one.
func (q *request) readKeyPolicy() (string, error) {
	switch all := q.field("access") == "all"; {
	case all && q.field("bucket")+q.field("prefix") != "":
		return "", apierr.Validation("A key with all its owner's rights keeps to no bucket; clear the bucket and prefix, or choose less access.")
	case all:
		return "", nil
	case q.field("bucket") == "":
		return "", apierr.Validation("Name the key's bucket, or choose all the owner's rights.")
	}
	narrowed, _, err := q.readScope()
	return narrowed.Policy(), err
}

// handOver shows the secret on a page of its own, so that reloading it neither shows it again nor makes another.
func (q *request) handOver(info keys.Info, handle keys.Handle) error {
	q.setCookie(handleCookie, handle.Value, time.Minute)
	if info.Powerless {
		return q.redirect(link("/key/secret", "id", info.ID, "done", "powerless"))
	}
	return q.redirect(link("/key/secret", "id", info.ID))
}

// secretView is a long-term key's secret. Secret is empty if it has been shown.
type secretView struct {
	ID, Secret, Back string
	Expires          time.Time
	Snippets         []snippet.Snippet
	// narrowed says that the key may be unable to list buckets.
	narrowed bool
}

func (q *request) showSecret(section string, view secretView, plain secret.String) error {
	view.Secret, view.Snippets = plain.Reveal(), q.snippets(view.ID, plain, secret.String{}, "")
	if view.narrowed {
		for i := range view.Snippets {
			view.Snippets[i].Try = ""
		}
	}
	return q.show("secret", section, "Copy the secret now", view)
}

func secretPage(q *request) error {
	handle := q.takeCookie(handleCookie)
	if handle.IsZero() {
		return q.show("secret", "/keys", "A secret is shown only once", secretView{Back: link("/key", "id", q.query("id"))})
	}
	info, plain, err := q.keys().Retrieve(q.ctx(), handle)
	if err != nil {
		return err
	}
	view := secretView{ID: info.ID, Expires: info.Expires, Back: link("/key", "id", info.ID), narrowed: info.Policy != ""}
	return q.showSecret(q.sectionOf(info), view, plain)
}

func (q *request) sectionOf(info keys.Info) string {
	if info.OwnerARN == q.ownARN() {
		return "/keys"
	}
	return "/keys/all"
}

type keyView struct {
	keyRow
	Activity activity
}

func keyPage(q *request) error {
	info, err := q.keys().Get(q.ctx(), q.query("id"))
	if err != nil {
		return err
	}
	view := keyView{q.keyRows(info)[0], q.activityOf(usage.Subject{Kind: usage.OfKey, Name: info.ID}, link("/key", "id", info.ID), info.ID)}
	return q.show("key", q.sectionOf(info), cmp.Or(info.Description, info.ID), view)
}

func rotateKey(q *request) error {
	overlap, err := units.ParseDuration(q.field("overlap"))
	if err != nil {
		return apierr.Validation("Choose how long the old secret goes on working.")
	}
	info, handle, err := q.keys().Rotate(q.ctx(), q.query("id"), overlap)
	if err != nil {
		return err
	}
	return q.handOver(info, handle)
}

func disableKey(q *request) error {
	info, err := q.keys().Disable(q.ctx(), q.query("id"))
	return q.finish(err, "disabled", "/key", "id", info.ID)
}

func enableKey(q *request) error {
	info, err := q.keys().Enable(q.ctx(), q.query("id"))
	return q.finish(err, "enabled", "/key", "id", info.ID)
}

func deleteKey(q *request) error {
	info, err := q.keys().Delete(q.ctx(), q.query("id"))
	return q.finish(err, "deleted", q.sectionOf(info))
}
