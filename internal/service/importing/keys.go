package importing

import (
	"cmp"
	"slices"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/state/directory"
)

func (r *run) bringKey(planned *Key) {
	// A digest of a short secret could be reversed, so the secret is compared with its envelope instead.
	asked := *planned
	asked.Secret = Secret{}
	it := item{
		ref: ref{kindKey, planned.ID}, asked: asked, otherSecret: !r.holdsSecret(planned) && !r.wasRotated(planned.ID),
		stored: func() any { return keyState(directory.Keys.Get(r.tx.View, planned.ID)) },
		write:  func() error { return r.writeKey(planned) },
		narrow: func() bool { return r.narrowKey(planned) },
	}
	if planned.User != "" {
		it.affects = []string{ref{kindUser, planned.User}.String()}
	}
	if r.bring(it); r.usable[it.ref] && len(planned.Secret.Reveal()) < keys.MinSecretLength && r.holdsSecret(planned) {
		r.report.ShortSecrets = append(r.report.ShortSecrets, planned.ID)
	}
}

// wasRotated reports a key whose secret was replaced here, so that none of the store's works.
func (r *run) wasRotated(id string) bool {
	key := directory.Keys.Get(r.tx.View, id)
	return key != nil && key.Rotated
}

func (r *run) holdsSecret(planned *Key) bool {
	key := directory.Keys.Get(r.tx.View, planned.ID)
	if key == nil {
		return false
	}
	plain, err := r.tx.KeySecret(key, key.Secret)
	return err == nil && plain.Equal(planned.Secret.String)
}

// keyState is what people can change of a key. Sign-ins and the KMS's rotation change the rest by themselves.
func keyState(key *directory.Key) any {
	if key == nil {
		return nil
	}
	return []any{key.Created, key.Owner(), key.Disabled, key.Expires, key.Rotated}
}

func (r *run) writeKey(planned *Key) (err error) {
	if slices.Contains(r.StoreKeyIDs, planned.ID) {
		return apierr.Validation("It is keylease's own key to the store, which no client should hold.")
	}
	if err := cmp.Or(keys.CheckImported(planned.ID, planned.Secret.String), keys.CheckDescription(planned.Description)); err != nil {
		return err
	}
	key := &directory.Key{
		ID: planned.ID, Managed: true, Creator: r.caller.ARN, Description: planned.Description, Expires: planned.Expires.UTC(), Disabled: planned.Disabled,
	}
	if planned.Outsider != nil {
		key.Identity, err = r.stateIdentity(planned.Outsider)
	} else {
		var user directory.Entity
		user, err = r.need(kindUser, planned.User)
		key.UserID = user.ID
	}
	if err == nil && planned.Policy != "" {
		key.Policy, err = r.parse(planned.Policy, policy.Identity)
	}
	if err != nil {
		return err
	}
	earlier := directory.Keys.Get(r.tx.View, key.ID)
	if earlier == nil {
		return r.tx.AddKey(key, planned.Secret.String)
	}
	// A sign-in here knows the owner's groups better than an export does.
	if key.Created = earlier.Created; earlier.Owner() == key.Owner() && !earlier.SignedIn.IsZero() {
		key.Identity, key.SignedIn, key.GroupsAsOf = earlier.Identity, earlier.SignedIn, earlier.GroupsAsOf
	}
	r.tx.SetKeySecret(key, planned.Secret.String)
	return nil
}

// narrowKey keeps a key that was rotated or extended here from outliving a suspension, or escaping a new Deny.
func (r *run) narrowKey(planned *Key) (changed bool) {
	if planned.Disabled && !directory.Keys.Get(r.tx.View, planned.ID).Disabled {
		r.tx.SetKeyDisabled(planned.ID, true)
		changed = true
	}
	key := directory.Keys.Edit(r.tx, planned.ID)
	limit, err := r.parse(planned.Policy, policy.Identity)
	if err != nil || key.Policy != nil && key.Policy.Text() == limit.Text() {
		return changed
	}
	key.Ceilings = append(key.Ceilings, []*directory.Document{limit})
	directory.Keys.Put(r.tx, key)
	return true
}
