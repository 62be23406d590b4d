package keys

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// withoutMFA restates, as a ceiling, what a session from GetSessionToken can do without an MFA code.
var withoutMFA = sync.OnceValues(func() (*policy.Policy, error) {
	return policy.Parse([]byte(`{"Version":"2012-10-17","Statement":[
{"Sid":"NoAdministrationWithoutMFA","Effect":"Allow","NotAction":["iam:*","keylease:*"],"Resource":"*"},
{"Sid":"OnlyOwnKeysWithoutMFA","Effect":"Allow","Action":"keylease:*","Resource":[
"arn:aws:iam::*:user/${aws:username}","arn:aws:iam::*:user/*/${aws:username}",
"arn:aws:keylease::*:subject/${keylease:provider}:${keylease:subject}"]}]}`), policy.Options{})
})

// ceilings returns what must bind a key of the caller's own.
func (o *Operator) ceilings() ([][]*directory.Document, error) {
	if err := o.caller.BarsOwnKey(); err != nil {
		return nil, err
	}
	ceilings, err := iamrules.Ceilings(o.caller, o.caller.Owner())
	if err != nil || !o.caller.NeedsMFAToAdminister() {
		return ceilings, err
	}
	limit, err := withoutMFA()
	if err != nil {
		return nil, err
	}
	return append(ceilings, []*directory.Document{directory.NewDocument(limit)}), nil
}

// holdToCaller keeps a new key, if it is the caller's own, within the caller's credential.
func (o *Operator) holdToCaller(view *directory.View, key *directory.Key) (err error) {
	if key.Owner() != o.caller.Owner() {
		return nil
	}
	if o.outlivesCaller(key) {
		key.Expires = o.caller.Key.Expires
	}
	key.SessionIssued = o.caller.SessionIssued()
	o.takeCallersIdentity(view, key)
	key.Ceilings, err = o.ceilings()
	return err
}

// adopt is holdToCaller for a key that exists, and that the caller is about to get a working secret of.
// Other clients depend on that key, so one that exceeds the caller is refused rather than narrowed.
func (o *Operator) adopt(view *directory.View, key *directory.Key) error {
	if key.Owner() != o.caller.Owner() {
		return nil
	}
	ceilings, err := o.ceilings()
	if err != nil {
		return err
	}
	if o.outlivesCaller(key) {
		return apierr.AccessDenied("Key %s outlives the key behind your credentials; use credentials that last as long, or create a new key.", key.ID)
	}
	for _, ceiling := range ceilings {
		if !isBoundBy(key, ceiling) {
			return apierr.AccessDenied("Key %s is free of a limit that binds your credentials; use credentials without it, or create a new key.", key.ID)
		}
	}
	if key.SessionIssued.IsZero() {
		key.SessionIssued = o.caller.SessionIssued()
	}
	// The snapshot may hold groups that the caller has lost since.
	o.takeCallersIdentity(view, key)
	return nil
}

// takeCallersIdentity gives a key the caller's outside identity as of its latest sign-in that is known, so
// that neither a key nor an older session can put off a pause or bring back a group.
func (o *Operator) takeCallersIdentity(view *directory.View, key *directory.Key) {
	caller := o.caller
	switch key.Identity = caller.Identity; {
	case caller.Identity == nil:
		return
	case caller.Key != nil:
		key.SignedIn, key.GroupsAsOf = caller.Key.LastSignIn(), caller.Key.GroupsAsOf
	default:
		key.SignedIn, key.GroupsAsOf = caller.SessionIssued(), time.Time{}
	}
	for other := range directory.KeysByOwner.Of(view, key.Owner()) {
		if other.SignedIn.After(key.SignedIn) && !other.Identity.IsStated() && other.Identity.SharesScope(key.Identity) {
			key.Identity, key.SignedIn, key.GroupsAsOf = key.Identity.Following(other.Identity), other.SignedIn, other.GroupsAsOf
		}
	}
}

// checkStillMember keeps a session from putting into an own key a group or role that a later sign-in lacked.
// If the owner had no key then, only the record of sign-ins knows. A tracked identity is never behind.
func (o *Operator) checkStillMember(ctx context.Context, owner string) error {
	id := o.caller.Identity
	if id == nil || id.ID() != owner || o.caller.Key != nil || slices.Contains(o.service.Authenticator.Tracked, id.Provider) {
		return nil
	}
	key := new(directory.Key)
	o.takeCallersIdentity(o.caller.View, key)
	return o.service.SignIns.CheckStillMember(ctx, key.Identity, key.SignedIn)
}

// outlivesCaller leaves a session's own expiry aside: to outlast a session is what a key is for.
func (o *Operator) outlivesCaller(key *directory.Key) bool {
	origin := o.caller.Key
	return origin != nil && !origin.Expires.IsZero() && origin.Expires.Before(key.End())
}

func isBoundBy(key *directory.Key, ceiling []*directory.Document) bool {
	same := func(other []*directory.Document) bool {
		return slices.EqualFunc(ceiling, other, func(a, b *directory.Document) bool { return a.Text() == b.Text() })
	}
	return key.Policy != nil && same([]*directory.Document{key.Policy}) || slices.ContainsFunc(key.Ceilings, same)
}

// checkStillValid runs inside a change, so that a request which races a revocation of its caller
// cannot leave a working key behind.
func (o *Operator) checkStillValid(view *directory.View) error {
	if o.caller.Session != nil {
		_, err := o.service.Authenticator.ForSession(view, o.caller.Session)
		return err
	}
	if used := o.caller.Key; used != nil {
		if now := directory.Keys.Get(view, used.ID); now == nil || now.SessionsFrom != used.SessionsFrom {
			return apierr.AccessDenied("Your key has just been disabled, rotated or deleted; use other credentials.")
		}
	}
	return nil
}
