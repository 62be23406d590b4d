package keys

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// grant gives a new key's user the key's policy, and makes the user if asked. Each step is IAM's own, with
// its own decision, and may be repeated. It first checks the key, so that a slip leaves no user behind.
func (o *Operator) grant(ctx context.Context, spec *Spec) error {
	s := o.service
	switch {
	case !s.Enabled:
		return errOff
	case spec.Owner.User == "" || spec.Policy == "":
		return apierr.Validation("To grant rights or make a user, give a user and a policy.")
	}
	owner, err := o.findOwner(spec.Owner)
	if err != nil {
		return err
	}
	if !o.may(ctx, actionCreate, owner.arn) {
		return cmp.Or(o.decide(ctx, actionCreate, owner.arn, ""), owner.missing)
	}
	_, err = parsePolicy(spec.Policy)
	if err = cmp.Or(err, o.vouchFor(owner, spec.Name, spec.Groups), CheckDescription(spec.Description), s.checkLifetime(cmp.Or(spec.Lifetime, s.DefaultLifetime))); err != nil {
		return err
	}
	if owner.missing != nil && spec.CreateUser {
		if _, err := s.IAM.As(o.call, o.caller).CreateUser(ctx, iamops.Draft{Name: spec.Owner.User}); err != nil {
			return err
		}
		if err := o.catchUp(); err != nil {
			return err
		}
	} else if owner.missing != nil {
		return owner.missing
	}
	name := fmt.Sprintf("key-%.6x", sha256.Sum256([]byte(spec.Policy)))
	if err := s.IAM.As(o.call, o.caller).PutInlinePolicy(ctx, iamrules.User.Named(spec.Owner.User), name, spec.Policy); err != nil {
		return err
	}
	return o.catchUp()
}

// catchUp lets the next step see the last one's change.
func (o *Operator) catchUp() error {
	view, err := o.service.Directory.View()
	if err != nil {
		return err
	}
	caller, err := o.service.IAM.Refresh(view, o.caller)
	if err == nil {
		o.caller = caller
	}
	return err
}

// isPowerless reports whether no policy allows a new key anything.
func (o *Operator) isPowerless(ctx context.Context, id string) bool {
	view, err := o.service.Directory.View()
	if err != nil || directory.Keys.Get(view, id) == nil {
		return false
	}
	holder, err := o.service.Authenticator.ForKey(view, directory.Keys.Get(view, id))
	return err == nil && !o.service.Decider.HasAnyRight(ctx, o.call, holder)
}
