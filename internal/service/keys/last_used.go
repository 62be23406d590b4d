package keys

import (
	"context"

	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// LastUsed returns the owner and last use of any long-term key, for IAM's GetAccessKeyLastUsed.
// The use is zero if there has been none.
func (o *Operator) LastUsed(ctx context.Context, id string) (Owner, database.KeyUse, error) {
	const action = "iam:GetAccessKeyLastUsed"
	view := o.caller.View
	key := directory.Keys.Get(view, id)
	if key == nil {
		if err := o.decide(ctx, action, everyOwner, ""); err != nil {
			return Owner{}, database.KeyUse{}, err
		}
		return Owner{}, database.KeyUse{}, noSuchEntity("There is no access key with that id.")
	}
	if err := o.decide(ctx, action, view.OwnerARN(key), id); err != nil {
		return Owner{}, database.KeyUse{}, err
	}
	infos, err := o.describeWithUses(ctx, key)
	if err != nil {
		return Owner{}, database.KeyUse{}, err
	}
	return infos[0].Owner, infos[0].LastUse, nil
}
