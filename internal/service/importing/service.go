package importing

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

const action = "keylease:ImportSite"

// MaxRequestSize bounds a Request as JSON.
const MaxRequestSize = 32 * units.MiB

var (
	sitePattern = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,19}$`)
	errDryRun   = errors.New("dry run")
)

// Service applies plans for callers who may.
type Service struct {
	IAM *iamops.Service
	// NameProvider is keys.Service's.
	NameProvider func(*directory.View, *identity.Identity)
	// StoreKeyIDs has the id of the gateway's own key for each backend, which no client may come to hold.
	StoreKeyIDs []string
	// The settings that imported keys and policies depend on.
	ManagedKeys, AllowAnonymous, ListVisibleBuckets, IgnoreACLGrants bool
}

// Request is a plan to apply.
type Request struct {
	Plan   *Plan `json:"plan"`
	DryRun bool  `json:"dry_run,omitempty"`
	// RestoreDeleted brings again what an earlier import brought and someone has deleted.
	RestoreDeleted bool `json:"restore_deleted,omitempty"`
}

// Import applies a plan in one transaction.
func (s *Service) Import(ctx context.Context, call *authz.Call, caller *authn.Principal, req *Request) (report *Report, err error) {
	// A plan can give any rights to a key that its author knows, so it takes the rights by which that is done already.
	ask := &authz.Request{
		Call: call, Principal: caller, Action: action, Also: []string{"keylease:Apply", "keylease:ImportKey"}, Resource: "*", Everywhere: true,
	}
	plan := req.Plan
	if plan != nil {
		ask.Target = fmt.Sprintf("site %.20q, %d users, %d keys, dry run %t", plan.Site, len(plan.Users), len(plan.Keys), req.DryRun)
	}
	if err := s.IAM.Decider.Decide(ctx, ask); err != nil {
		return nil, err
	}
	if plan == nil || !sitePattern.MatchString(plan.Site) {
		return nil, apierr.Validation("Give a plan whose site is 1 to 20 lower-case letters, digits and dashes.")
	}
	// A dry run does all the same work and then drops it, so its report is the same.
	err = s.IAM.Directory.UpdateSlowly(ctx, func(tx *directory.Tx) error {
		if !s.stillAllows(ctx, tx.View, *ask) {
			return apierr.AccessDenied("Your right to %s ended while the request was under way.", action)
		}
		r := newRun(s, tx, caller, req)
		if err := r.apply(); err != nil {
			return err
		}
		if report = r.report; req.DryRun {
			return errDryRun
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, err
	}
	return report, nil
}

func (s *Service) stillAllows(ctx context.Context, view *directory.View, ask authz.Request) bool {
	var err error
	if ask.Principal, err = s.IAM.Refresh(view, ask.Principal); err != nil {
		return false
	}
	decision, err := s.IAM.Decider.Evaluate(ctx, &ask)
	return err == nil && decision.Allowed
}
