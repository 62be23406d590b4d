package share

import (
	"cmp"
	"context"
	"crypto/rand"
	"net/http"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/state/directory"
)

// The limits of a link. Every node holds all links in memory.
const (
	DefaultLifetime = 7 * units.Day
	MaxDownloads    = 1_000_000
	MaxPassword     = 256
	maxPerOwner     = 1000
	maxName         = 255 + 1024
	idLength        = 16
)

var errOff = apierr.New(http.StatusBadRequest, "ShareLinksDisabled", "Share links are off on this server; an operator can turn them on with share_links.enabled.")

// Spec describes a new link. All but the object is optional.
type Spec struct {
	Bucket, Key  string
	Lifetime     time.Duration
	Password     secret.String
	MaxDownloads int
}

// Created is a new link. Its URL is not kept.
type Created struct {
	Info
	URL secret.String
	// Shortened, if set, says why the link ends sooner than was asked.
	Shortened string
}

// Create makes a link that acts as the caller's credential. from is the caller's request.
func (o *Operator) Create(from *http.Request, spec *Spec) (*Created, error) {
	s, ctx, key := o.service, from.Context(), secret.New(rand.Text())
	if !s.Enabled {
		return nil, errOff
	}
	link := &directory.Share{ID: rand.Text()[:idLength], Hash: hashOf(key), Bucket: spec.Bucket, Key: spec.Key, MaxDownloads: spec.MaxDownloads}
	lifetime := cmp.Or(spec.Lifetime, min(DefaultLifetime, s.MaxLifetime))
	if err := s.check(spec, lifetime); err != nil {
		return nil, err
	}
	if err := o.decideCreate(ctx, link); err != nil {
		return nil, err
	}
	if !spec.Password.IsZero() {
		link.Password = passwordMAC(key, spec.Password)
	}
	link.Created = o.call.Time.UTC().Truncate(time.Second)
	link.Expires = link.Created.Add(lifetime).Truncate(time.Second)
	if err := o.keepCaller(ctx, link); err != nil {
		return nil, err
	}
	maker, err := s.Authenticator.ForShare(o.caller.View, link)
	if err != nil {
		return nil, err
	}
	shortened, err := o.holdToCaller(ctx, link, maker)
	if err != nil {
		return nil, err
	}
	// A link that could not work is refused now, while there is someone to tell why.
	client := s3call.Client{Gateway: s.Gateway, Caller: maker, From: from}
	if _, err := client.Do(&s3call.Request{Operation: "HeadObject", Method: http.MethodHead, Bucket: link.Bucket, Key: link.Key, Presigned: link.Created}); err != nil {
		if apierr.From(err).Status == http.StatusNotFound {
			return nil, apierr.New(http.StatusNotFound, "NoSuchKey", "There is no object s3://%s/%s, so no link was made.", link.Bucket, link.Key)
		}
		return nil, apierr.From(err) // it ends this call too, and goes on record as such
	}
	if err := s.Directory.Update(ctx, func(tx *directory.Tx) error { return o.add(tx, link) }); err != nil {
		return nil, err
	}
	return &Created{Info: Info{Share: link, State: Active}, URL: secret.New(s.S3URL + Path + link.ID + "/" + key.Reveal()), Shortened: shortened}, nil
}

func (s *Service) check(spec *Spec, lifetime time.Duration) error {
	switch {
	case spec.Bucket == "" || spec.Key == "":
		return apierr.Validation("A link is to one object; give its bucket and key.")
	case len(spec.Bucket)+len(spec.Key) > maxName:
		return apierr.Validation("A bucket's name may have 255 bytes at most, and a key 1,024.")
	case lifetime < time.Second || lifetime > s.MaxLifetime:
		return apierr.Validation("A link's lifetime must be from 1s to %s (share_links.max_lifetime).", units.FormatDuration(s.MaxLifetime))
	case spec.MaxDownloads < 0 || spec.MaxDownloads > MaxDownloads:
		return apierr.Validation("The limit on downloads must be from 1 to %d; leave it out for none.", MaxDownloads)
	case len(spec.Password.Reveal()) > MaxPassword:
		return apierr.Validation("A link's password may have %d bytes at most.", MaxPassword)
	}
	return nil
}

// decideCreate needs the right under every name that a store might take the key for, as a download does.
func (o *Operator) decideCreate(ctx context.Context, link *directory.Share) error {
	sent := s3op.Access{Object: s3op.Object{Bucket: link.Bucket, Key: link.Key}, Action: "s3:GetObject"}
	others, err := sent.Readings()
	if err != nil {
		return err
	}
	for _, reading := range append([]s3op.Reading{{Access: sent}}, others...) {
		req := o.request(ActionCreate, reading.Resource())
		req.Target = Target(link.ID)
		if err := o.service.Decider.Decide(ctx, req); err != nil {
			return err
		}
	}
	return nil
}

// keepCaller refuses a credential that a link would outlive unseen.
func (o *Operator) keepCaller(ctx context.Context, link *directory.Share) error {
	o.caller.KeepIn(link)
	id := link.Identity
	if id == nil {
		return nil
	}
	if delegation, _ := id.Attribute("keystone:delegation_id"); len(delegation) > 0 {
		return apierr.AccessDenied("A link would outlive the Keystone application credential or trust behind this caller; use an EC2 credential of the user's own.")
	}
	link.SignedIn = cmp.Or(o.caller.SessionIssued(), link.Created)
	if slices.Contains(o.service.Authenticator.Tracked, id.Provider) {
		return nil
	}
	return o.service.Subjects.History.CheckStillMember(ctx, id, link.SignedIn)
}

// providersLimit is when all that was made from an outside identity's proof must end, if ever.
func providersLimit(caller *authn.Principal) time.Time {
	switch {
	case caller.Session != nil:
		return caller.Session.NotAfter
	case caller.Identity != nil:
		return caller.Identity.NotAfter
	}
	return time.Time{}
}

// holdToCaller ends a link with the key or proof behind it, or with a role's session that its owner could not have again.
func (o *Operator) holdToCaller(ctx context.Context, link *directory.Share, maker *authn.Principal) (shortened string, err error) {
	if key := o.caller.Key; key != nil && key.Expired(link.Expires) {
		link.Expires, shortened = key.Expires, "The link ends with the key behind your credentials."
	}
	if end := providersLimit(o.caller); !end.IsZero() && end.Before(link.Expires) {
		link.Expires, shortened = end.UTC(), "The link ends at the limit that your identity provider, or your certificate, sets on this sign-in."
	}
	if o.caller.RoleName() == "" || !o.caller.Session.Expires.Before(link.Expires) {
		return shortened, nil
	}
	if link.Session.OutlastsRole, err = o.service.MayAssumeAgain(ctx, o.call, maker); !link.Session.OutlastsRole {
		link.Expires = o.caller.Session.Expires.UTC()
		shortened = "The link ends with your session, since keylease cannot tell later whether you may still assume the role. " +
			"That takes a trust policy that admits you directly, with no MFA code or external ID."
	}
	return shortened, err
}

// add checks the caller again, so that a request which races a revocation leaves no link behind.
func (o *Operator) add(tx *directory.Tx, link *directory.Share) error {
	revoked := func(target directory.Target) bool { return tx.Revoked(target, link.Version) != nil }
	if _, err := o.service.Authenticator.ForShare(tx.View, link); err != nil || slices.ContainsFunc(link.EndedBy, revoked) {
		return apierr.AccessDenied("Your credentials have just been revoked, so no link was made.").Because(err)
	}
	live := 0
	for _, other := range slices.Collect(directory.SharesByOwner.Of(tx.View, link.Owner)) {
		if other.Expired(tx.Now) {
			directory.Shares.Delete(tx, other.ID)
		} else if live++; live == maxPerOwner {
			return apierr.New(http.StatusConflict, "LimitExceeded", "You have %d links; revoke one first.", maxPerOwner)
		}
	}
	directory.Shares.Put(tx, link)
	return nil
}
