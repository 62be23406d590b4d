package console

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/share"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

// shareOffer is the form that makes a link.
type shareOffer struct {
	Allowed   bool
	Lifetimes []option
}

// shareOffer returns nil where no link can be made. A link is to an object's newest version.
func (b *browser) shareOffer() *shareOffer {
	if !b.Shares.Enabled || b.Version != "" {
		return nil
	}
	offer, longest := &shareOffer{Allowed: b.mayHere(&authz.Request{Action: share.ActionCreate})}, b.Shares.MaxLifetime
	chosen := units.FormatDuration(min(share.DefaultLifetime, longest))
	if b.form == "share" {
		chosen = b.field("lifetime")
	}
	usual := []time.Duration{time.Hour, units.Day, share.DefaultLifetime, 30 * units.Day, 90 * units.Day}
	for _, lifetime := range append(slices.DeleteFunc(usual, func(d time.Duration) bool { return d >= longest }), longest) {
		offer.Lifetimes = append(offer.Lifetimes, options(chosen, units.FormatDuration(lifetime), span(lifetime))...)
	}
	return offer
}

type sharedView struct {
	place
	Link *share.Created
}

func (b *browser) createShare() (err error) {
	spec := &share.Spec{Bucket: b.Bucket, Key: b.Key, Password: secret.New(b.http.PostFormValue("password"))}
	if spec.Lifetime, err = units.ParseDuration(b.field("lifetime")); err != nil {
		return apierr.Validation("Choose how long the link lasts.")
	}
	if limit := b.field("downloads"); limit != "" {
		if spec.MaxDownloads, err = strconv.Atoi(limit); err != nil || spec.MaxDownloads < 1 {
			return apierr.Validation("The limit on downloads must be a number from 1; leave it empty for none.")
		}
	}
	made, err := b.Shares.As(b.call, b.s3.Caller).Create(b.http, spec)
	if err != nil {
		return err
	}
	return b.show("shared", "/shares", "Your link", sharedView{b.place, made})
}

type sharesView struct {
	Links         []share.Info
	Off, Everyone bool
	// SeesOthers says that there is a list of everyone's to switch to.
	SeesOthers bool
	Pager      pager

	directory *directory.View
}

// Maker names the person behind a link.
func (v sharesView) Maker(link *directory.Share) who {
	var origin audit.Origin
	if user := directory.UsersByID.First(v.directory, link.Owner); user != nil {
		origin.User = user.Name
	} else if origin.Provider, origin.Subject, _ = strings.Cut(link.Owner, ":"); link.Identity != nil {
		origin.User = link.Identity.Name
	}
	return whoIs(link.Maker, origin)
}

func sharesPage(q *request) error {
	ops := q.Shares.As(q.call, q.caller)
	view := sharesView{Off: !q.Shares.Enabled, Everyone: q.query("of") == "everyone", SeesOthers: ops.SeesOthers(q.ctx()), directory: q.caller.View}
	links, next, err := ops.List(q.ctx(), share.Query{Own: !view.Everyone, Cursor: q.query("from"), Limit: pageSize})
	if err != nil {
		return err
	}
	view.Links, view.Pager = links, q.pager("/shares", next)
	return q.show("shares", "/shares", "Share links", view)
}

func revokeShare(q *request) error {
	_, err := q.Shares.As(q.call, q.caller).Revoke(q.ctx(), q.query("id"))
	return q.finish(err, "unshared", "/shares", "of", q.query("of"))
}
