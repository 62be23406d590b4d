package accessfile

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	applyAction  = "keylease:Apply"
	exportAction = "keylease:Export"
)

// Service applies and exports access files for callers who may.
type Service struct {
	IAM      *iamops.Service
	Subjects *subjects.Service
	Usage    *usage.Service
}

// Request is a file to apply.
type Request struct {
	// Name is what errors call the file.
	Name string
	Text []byte
	// Gzip says that Text is compressed.
	Gzip          bool
	DryRun, Prune bool
	// Strict refuses a file that has warnings.
	Strict bool
	// Impact, in a dry run, replays the use of this long a time against the file.
	Impact time.Duration
	// about tells the audit trail what is in a file that nobody keeps.
	about string
	// check, if set, may refuse the directory to which the file is about to be applied.
	check func(*directory.View) error
}

// Result is what a file changed, and what in it may not do what was meant.
type Result struct {
	Changes  []Change
	Warnings []strictyaml.Problem
	// Impact is set if it was asked for.
	Impact *usage.Impact

	// before and after are set in a dry run.
	before, after *directory.View
}

var errDryRun = errors.New("dry run")

// Apply makes the directory match a file, all or nothing, and returns the difference.
func (s Service) Apply(ctx context.Context, call *authz.Call, caller *authn.Principal, req Request) (Result, error) {
	if req.Impact == 0 {
		return s.apply(ctx, call, caller, req)
	} else if !req.DryRun {
		return Result{}, apierr.Validation("The impact of a file is told before it is applied, so ask for it in a dry run.")
	}
	if err := s.Usage.AllowImpact(ctx, call, caller, req.Impact); err != nil {
		return Result{}, err
	}
	result, err := s.apply(ctx, call, caller, req)
	if err != nil {
		return Result{}, err
	}
	impact, err := s.Usage.Compare(ctx, call, req.Impact, result.before, result.after)
	result.Impact = &impact
	return result, err
}

func (s Service) apply(ctx context.Context, call *authz.Call, caller *authn.Principal, req Request) (result Result, err error) {
	ask := request(call, caller, applyAction)
	ask.Target = req.about + fmt.Sprintf("file sha256:%x, dry run %t, prune %t", sha256.Sum256(req.Text), req.DryRun, req.Prune)
	// Only applying a file shows what it does. While the trail fails, it is let through on condition that it only takes access away.
	unrecorded := s.IAM.Decider.Trail.Failing()
	ask.TakesAway = func() bool { return unrecorded }
	if err := s.IAM.Decider.Decide(ctx, ask); err != nil {
		return Result{}, err
	}
	endTurn, err := awaitTurn(ctx, &req)
	if err != nil {
		return Result{}, err
	}
	defer endTurn()
	if req.Gzip {
		if req.Text, err = expand(req.Text); err != nil {
			return Result{}, err
		}
	}
	f, err := parse(req.Name, req.Text)
	if err != nil {
		return Result{}, invalidFile(err)
	}
	if req.Prune && f.isEmpty() {
		return Result{}, apierr.Validation("The file names nothing, so pruning would delete everything; check that it is the right file.")
	}
	ofGrants := s.grantsToNames(ctx, f)
	// A dry run does all the same work and then drops it, so it meets the same refusals.
	used := false
	err = s.IAM.Directory.UpdateSlowly(ctx, func(tx *directory.Tx) (err error) {
		if used { // applying alters f, and another writer has made this run again
			if f, err = parse(req.Name, req.Text); err != nil {
				return invalidFile(err)
			}
		}
		used = true
		if !s.mayApply(ctx, call, caller, tx.View) {
			return apierr.AccessDenied("Your right to %s ended while the request was under way.", applyAction)
		}
		if req.check != nil {
			if err := req.check(tx.View); err != nil {
				return err
			}
		}
		couldAssume := s.mayAssumeAgain(ctx, call, caller, tx.View)
		if result.Changes, err = f.apply(s.IAM, tx, req.Prune); err != nil {
			return invalidFile(err)
		}
		if unrecorded {
			if err := (comparison{tx.Before(), tx.View}).refuseGifts(result.Changes); err != nil {
				return err
			}
		}
		if result.Warnings = slices.SortedStableFunc(slices.Values(append(f.allWarnings(tx.View), ofGrants...)), byLine); req.Strict && result.Warnings != nil {
			return apierr.New(http.StatusBadRequest, "AccessFileWarnings", "%s", strictyaml.Problems(result.Warnings))
		}
		if !s.mayApply(ctx, call, caller, tx.View) || couldAssume && !s.mayAssumeAgain(ctx, call, caller, tx.View) {
			return apierr.New(http.StatusConflict, "LockedOut", "After this file, %s could no longer apply files, so nothing was changed. "+
				"Keep that user or role and its rights in the file, or apply it as an administrator who stays.", caller.PrincipalARN)
		}
		if req.DryRun {
			result.before, result.after = tx.Before(), tx.Abandon()
			return errDryRun
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return Result{}, err
	}
	return result, nil
}

// Export returns a function that writes the file that matches the directory, in whole lines.
func (s Service) Export(ctx context.Context, call *authz.Call, caller *authn.Principal) (func(io.Writer) error, error) {
	if err := s.IAM.Decider.Decide(ctx, request(call, caller, exportAction)); err != nil {
		return nil, err
	}
	return func(w io.Writer) error {
		err := export(w, caller.View)
		if err == nil {
			_, err = w.Write(settingsGrantsComment(s.IAM.Rules, caller.View))
		}
		return err
	}, nil
}

func request(call *authz.Call, caller *authn.Principal, action string) *authz.Request {
	return &authz.Request{Call: call, Principal: caller, Action: action, Resource: "*"}
}

func invalidFile(problems error) error {
	return apierr.New(http.StatusBadRequest, "InvalidAccessFile", "%s", problems)
}

func (s Service) allows(ctx context.Context, req *authz.Request) bool {
	decision, err := s.IAM.Decider.Evaluate(ctx, req)
	return err == nil && decision.Allowed
}

func (s Service) mayApply(ctx context.Context, call *authz.Call, caller *authn.Principal, view *directory.View) bool {
	now, err := s.IAM.Refresh(view, caller)
	return err == nil && s.allows(ctx, request(call, now, applyAction))
}

// mayAssumeAgain reports whether the origin of a role's session could get another when this one ends.
func (s Service) mayAssumeAgain(ctx context.Context, call *authz.Call, caller *authn.Principal, view *directory.View) bool {
	// An outside authorizer decides on roles by rules that no file changes, and must not be awaited here.
	if caller.Role == nil || s.IAM.Decider.Outside != nil {
		return false
	}
	role := directory.Roles.Get(view, caller.Role.Name)
	if role == nil {
		return false
	}
	admits := func(origin *authn.Principal, action string) bool {
		return s.allows(ctx, &authz.Request{
			Call: call, Principal: origin, Action: action, Resource: view.RoleARN(role), Role: &authz.Role{Name: role.Name, Record: role},
		})
	}
	if caller.Key == nil {
		applicant := authn.ForApplicant(view, caller.Identity)
		return admits(applicant, "sts:AssumeRoleWithWebIdentity") || admits(applicant, "sts:AssumeRoleWithSAML")
	}
	origin, err := s.IAM.Authenticator.ForKey(view, caller.Key)
	return err == nil && admits(origin, "sts:AssumeRole")
}
