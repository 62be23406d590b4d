package keys

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// The sizes of a page.
const (
	defaultPageSize = 100
	MaxPageSize     = 1000
)

// Query selects keys. The zero value is the first page of all that the caller may list.
type Query struct {
	// Owner keeps to one owner's keys, and Own to the caller's. With neither, a caller who may not
	// list everyone's keys gets their own.
	Owner Owner
	Own   bool
	// Search is text in a key's id, description or owner, in any case.
	Search string
	State  State
	// ExpiringWithin keeps to the keys that have not expired, and will within this time.
	ExpiringWithin time.Duration

	// Cursor is the Next of the page before.
	Cursor string
	Limit  int
}

// Page is some keys, those that expire first at the top.
type Page struct {
	Keys []Info
	// Next is empty on the last page.
	Next string
	// OwnerARN is set if the list keeps to one owner.
	OwnerARN string
}

// position is a place in the order of expiry and id. It stays good when keys come and go.
type position struct {
	expires time.Time
	id      string
}

func (p position) cursor() string { return strconv.FormatInt(p.expires.Unix(), 10) + "." + p.id }

func (q *Query) check() error {
	switch {
	case q.Limit < 0 || q.Limit > MaxPageSize:
		return apierr.Validation("A page has 1 to %d keys.", MaxPageSize)
	case !slices.Contains([]State{"", Active, Disabled, Expired}, q.State):
		return apierr.Validation("A key's state is %s, %s or %s.", Active, Disabled, Expired)
	}
	return checkText("A search", q.Search)
}

func (q *Query) start(now time.Time) (position, error) {
	if q.Cursor != "" {
		text, id, _ := strings.Cut(q.Cursor, ".")
		seconds, err := strconv.ParseInt(text, 10, 64)
		if err != nil || id == "" {
			return position{}, apierr.Validation("The cursor is not one that a page gave; start again without it.")
		}
		return position{time.Unix(seconds, 0), id}, nil
	}
	if q.liveOnly() {
		return position{expires: now}, nil
	}
	return position{}, nil
}

func (q *Query) liveOnly() bool {
	return q.ExpiringWithin > 0 || q.State == Active || q.State == Disabled
}

// endsAt reports whether no key from this one on can match.
func (q *Query) endsAt(key *directory.Key, now time.Time) bool {
	return q.State == Expired && !key.Expired(now) || q.ExpiringWithin > 0 && key.End().Sub(now) > q.ExpiringWithin
}

// List returns a page of keys. It leaves out those of an owner whose keys the caller could not list by name.
func (o *Operator) List(ctx context.Context, q Query) (page Page, err error) {
	view, now := o.caller.View, o.call.Time
	start, err := q.start(now)
	if err = cmp.Or(err, q.check()); err != nil {
		return Page{}, err
	}
	owner := new(holder)
	if q.Own || q.Owner != (Owner{}) || !o.may(ctx, actionList, everyOwner) {
		if owner, err = o.findOwner(q.Owner); err != nil {
			return Page{}, err
		}
	}
	if err := cmp.Or(o.decide(ctx, actionList, cmp.Or(owner.arn, everyOwner), ""), owner.missing); err != nil {
		return Page{}, err
	}

	var found []*directory.Key
	search, limit := strings.ToLower(q.Search), cmp.Or(q.Limit, defaultPageSize)
	for key := range view.ManagedKeys(owner.id, start.expires, start.id) {
		if q.endsAt(key, now) {
			break
		}
		if q.liveOnly() && key.Expired(now) || q.State != "" && stateOf(key, now) != q.State || search != "" && !mentions(view, key, search) {
			continue
		}
		if owner.arn == "" && !o.may(ctx, actionList, view.OwnerARN(key)) {
			continue
		}
		if len(found) == limit {
			page.Next = position{key.End(), key.ID}.cursor()
			break
		}
		found = append(found, key)
	}
	page.OwnerARN = owner.arn
	page.Keys, err = o.describeWithUses(ctx, found...)
	return page, err
}

func mentions(view *directory.View, key *directory.Key, lowerCase string) bool {
	holds := func(text string) bool { return strings.Contains(strings.ToLower(text), lowerCase) }
	if holds(key.ID) || holds(key.Description) {
		return true
	}
	if id := key.Identity; id != nil {
		return holds(id.ID()) || holds(id.Name)
	}
	user := directory.UsersByID.First(view, key.UserID)
	return user != nil && holds(user.Name)
}
