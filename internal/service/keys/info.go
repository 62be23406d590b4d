package keys

import (
	"context"
	"time"

	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// State says whether a key works.
type State string

// The states. A key that is both disabled and expired is Expired.
const (
	Active   State = "active"
	Disabled State = "disabled"
	Expired  State = "expired"
)

// Info is a key as people may see it. It has no place for a secret.
type Info struct {
	ID       string
	Owner    Owner
	OwnerARN string
	// Identity is the snapshot of an outside owner, or nil.
	Identity *identity.Identity

	State    State
	Disabled bool
	// Paused is set by Get and List, if the key waits for its owner to sign in.
	Paused               bool
	Description, Creator string
	Created, Expires     time.Time
	// OldSecretExpires is zero unless the secret from before a rotation still works.
	OldSecretExpires time.Time
	// LastUse is set by Get and List, if the key has been used.
	LastUse database.KeyUse

	// Powerless is set for a new key that no policy allows anything.
	Powerless bool
	Policy    string
	// Ceilings are the texts of the policies inherited from the credential that made the key.
	Ceilings [][]string
}

func stateOf(key *directory.Key, now time.Time) State {
	switch {
	case key.Expired(now):
		return Expired
	case key.Disabled:
		return Disabled
	}
	return Active
}

func describe(view *directory.View, key *directory.Key, now time.Time) Info {
	info := Info{
		ID: key.ID, OwnerARN: view.OwnerARN(key), Identity: key.Identity, State: stateOf(key, now), Disabled: key.Disabled,
		Description: key.Description, Creator: key.Creator, Created: key.Created, Expires: key.Expires,
	}
	if key.Identity != nil {
		info.Owner.Subject = key.Identity.ID()
	} else if user := directory.UsersByID.First(view, key.UserID); user != nil {
		info.Owner.User = user.Name
	}
	if now.Before(key.OldSecretExpires) {
		info.OldSecretExpires = key.OldSecretExpires
	}
	if key.Policy != nil {
		info.Policy = key.Policy.Text()
	}
	for _, ceiling := range key.Ceilings {
		texts := make([]string, len(ceiling))
		for i, document := range ceiling {
			texts[i] = document.Text()
		}
		info.Ceilings = append(info.Ceilings, texts)
	}
	return info
}

// Get describes one key.
func (o *Operator) Get(ctx context.Context, id string) (Info, error) {
	key, err := o.find(ctx, actionGet, id)
	if err != nil {
		return Info{}, err
	}
	infos, err := o.describeWithUses(ctx, key)
	if err != nil {
		return Info{}, err
	}
	return infos[0], nil
}

func (o *Operator) describeWithUses(ctx context.Context, keys ...*directory.Key) ([]Info, error) {
	uses, err := o.service.Uses.Of(ctx, keys...)
	if err != nil {
		return nil, err
	}
	infos := make([]Info, len(keys))
	for i, key := range keys {
		infos[i] = describe(o.caller.View, key, o.call.Time)
		infos[i].LastUse, infos[i].Paused = uses[key.ID], infos[i].State == Active && o.service.Authenticator.Paused(key, o.call.Time)
	}
	return infos, nil
}
