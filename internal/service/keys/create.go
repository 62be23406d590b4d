package keys

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// The limits of a key's policy.
const (
	MaxPolicySize       = 128 * units.KiB
	maxPolicyStatements = 50
)

// maxSelfServed bounds an owner's keys for callers who are not operators, since every node holds them all.
const maxSelfServed = 100

// Spec describes a new key.
type Spec struct {
	// Owner is the caller if it is zero.
	Owner Owner
	// Name and Groups are for a subject other than the caller.
	Name   string
	Groups []string

	Description string
	// Lifetime has a default. It is cut short for an own key that would outlive the caller's key.
	Lifetime time.Duration
	// Policy is a JSON document, or empty.
	Policy string
	// Grant has Create give the user that policy too. CreateUser also makes the user, if there is none.
	Grant, CreateUser bool
}

// Create makes a key, and returns a handle for its secret.
func (o *Operator) Create(ctx context.Context, spec *Spec) (Info, Handle, error) {
	if spec.Grant || spec.CreateUser {
		if err := o.grant(ctx, spec); err != nil {
			return Info{}, Handle{}, err
		}
	}
	key := &directory.Key{ID: directory.NewKeyID(directory.ManagedKeyPrefix)}
	info, err := o.add(ctx, actionCreate, spec, key, secret.Random())
	if err != nil {
		return Info{}, Handle{}, err
	}
	handle, err := o.newHandle(ctx, actionCreate, key)
	return info, handle, err
}

func (o *Operator) add(ctx context.Context, action string, spec *Spec, key *directory.Key, plain secret.String) (info Info, err error) {
	s := o.service
	if !s.Enabled {
		return Info{}, errOff
	}
	owner, err := o.findOwner(spec.Owner)
	if err != nil {
		return Info{}, err
	}
	if err := o.decide(ctx, action, owner.arn, key.ID); err != nil {
		return Info{}, err
	}
	lifetime := cmp.Or(spec.Lifetime, s.DefaultLifetime)
	if err := cmp.Or(owner.missing, o.vouchFor(owner, spec.Name, spec.Groups), CheckDescription(spec.Description), s.checkLifetime(lifetime)); err != nil {
		return Info{}, err
	}
	if err := o.checkStillMember(ctx, owner.id); err != nil {
		return Info{}, err
	}
	key.Managed, key.Creator, key.Description = true, o.caller.ARN, spec.Description
	if key.Identity = owner.identity; key.Identity == nil {
		key.UserID = owner.id
	}
	if key.Policy, err = parsePolicy(spec.Policy); err != nil {
		return Info{}, err
	}
	selfServed := !o.may(ctx, action, everyOwner)

	err = s.Directory.Update(ctx, func(tx *directory.Tx) error {
		if key.Identity == nil && directory.UsersByID.First(tx.View, key.UserID) == nil {
			return noSuchEntity("The user has just been deleted.")
		}
		if selfServed && isFull(tx.View, owner.id) {
			return apierr.New(http.StatusConflict, "LimitExceeded", "This owner has %d keys, counting expired ones; delete one first.", maxSelfServed)
		}
		key.Expires = tx.Now.Add(lifetime).Truncate(time.Second)
		if err := cmp.Or(o.checkStillValid(tx.View), o.holdToCaller(tx.View, key)); err != nil {
			return err
		}
		if err := tx.AddKey(key, plain); err != nil {
			return err
		}
		info = describe(tx.View, key, tx.Now)
		return nil
	})
	if err == nil {
		s.Decider.Warn(o.call, key.ID, iamrules.Warnings(nil, spec.Policy, policy.Identity))
		info.Powerless = o.isPowerless(ctx, key.ID)
	}
	return info, err
}

func (s *Service) checkLifetime(lifetime time.Duration) error {
	if lifetime < time.Second || lifetime > s.MaxLifetime {
		return apierr.Validation("A key's lifetime must be from 1s to %s (managed_keys.max_lifetime).", units.FormatDuration(s.MaxLifetime))
	}
	return nil
}

func parsePolicy(text string) (*directory.Document, error) {
	if text == "" {
		return nil, nil
	}
	parsed, err := policy.Parse([]byte(text), policy.Options{
		Kind: policy.Identity, Strict: true, MaxBytes: int(MaxPolicySize), MaxStatements: maxPolicyStatements,
	})
	if err != nil {
		return nil, apierr.New(http.StatusBadRequest, "MalformedPolicyDocument", "The key's policy is refused: %s", err)
	}
	return directory.NewDocument(parsed), nil
}

func isFull(view *directory.View, owner string) bool {
	count := 0
	for range view.ManagedKeys(owner, time.Time{}, "") {
		if count++; count == maxSelfServed {
			return true
		}
	}
	return false
}
