// Package review finds what is wrong with the directory as it stands, and says how to mend it.
//
// Each check reads one view and adds findings. Questions about what someone could do go to the
// evaluator that decides real requests, so a review cannot have its own idea of a policy.
package review

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// Action is the right to read a review.
const Action = "keylease:Review"

const (
	maxFindings = 2000
	// searchTime bounds the search for administrators, whose work can grow with the square of the directory.
	searchTime = 45 * time.Second
)

// Severity orders findings, worst first.
type Severity int

// The severities. Info is not a fault.
const (
	Critical Severity = iota
	High
	Medium
	Low
	Info
)

func (s Severity) String() string { return [...]string{"critical", "high", "medium", "low", "info"}[s] }

// Check names a kind of finding. Programs depend on the names.
type Check string

// The checks.
const (
	Administrator Check = "administrator"
	ChosenTag     Check = "chosen-tag"
	HiddenBuiltin Check = "hidden-builtin"
	Incomplete    Check = "incomplete"
	NamesNothing  Check = "names-nothing"
	OpenTrust     Check = "open-trust"
	PolicyWarning Check = "policy-warning"
	PublicBucket  Check = "public-bucket"
	VoidDeny      Check = "void-deny"

	UnusedKey       Check = "unused-key"
	UnusedPerson    Check = "unused-person"
	UnusedRole      Check = "unused-role"
	UnusedStatement Check = "unused-statement"
)

// Subject is what a finding is about.
type Subject struct {
	// Kind is "user", "group", "role", "policy", "bucket", "key", "share", "grant", "subject" or "server".
	Kind, Name string
}

func (s Subject) String() string { return s.Kind + " " + s.Name }

// Finding is one thing that is wrong, or worth knowing.
type Finding struct {
	Severity Severity
	Check    Check
	Subject
	// Policy names one of the subject's policies, and Line is in its stored text. Both may be empty.
	Policy string
	Line   int

	Message, Fix string
}

// Report is a review's findings, worst first.
type Report struct {
	Findings []Finding
	// Omitted counts the mildest findings, which did not fit.
	Omitted int
	// Use says how far back the search for what is unused could see.
	Use usage.Coverage
}

// Service is safe for concurrent use.
type Service struct {
	IAM      *iamops.Service
	Subjects *subjects.Service
	Usage    *usage.Service
	KeyUses  *keys.Uses
	running  sync.Mutex
}

// Run reviews the directory, for a caller who may. unusedFor may be zero, for DefaultUnusedFor.
func (s *Service) Run(ctx context.Context, call *authz.Call, caller *authn.Principal, unusedFor time.Duration) (Report, error) {
	if err := s.IAM.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: Action, Resource: "*"}); err != nil {
		return Report{}, err
	}
	if !s.running.TryLock() {
		return Report{}, apierr.New(http.StatusServiceUnavailable, "ServiceUnavailable", "This node is already running a review; try again when it has ended.")
	}
	defer s.running.Unlock()
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()

	r := &review{Service: s.IAM, subjects: s.Subjects, ctx: ctx, call: call, view: caller.View}
	for _, check := range []func(){r.gatherActors, r.checkGrants, r.checkHiddenBuiltins, r.checkAdministrators, r.checkPolicies, r.checkTags, r.checkShares, r.checkGrantedSubjects, r.checkCoverage} {
		check()
	}
	use := r.checkUnused(s.Usage, s.KeyUses, unusedFor)
	slices.SortStableFunc(r.findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Severity, b.Severity), cmp.Compare(a.Check, b.Check), strings.Compare(a.Kind, b.Kind), strings.Compare(a.Name, b.Name))
	})
	shown := min(len(r.findings), maxFindings)
	return Report{Findings: r.findings[:shown], Omitted: len(r.findings) - shown, Use: use}, nil
}

// review is one run.
type review struct {
	*iamops.Service
	subjects *subjects.Service
	ctx      context.Context
	call     *authz.Call
	view     *directory.View
	findings []Finding
	// err is the first failure to read a policy for a question.
	err error

	cast
}

func (r *review) add(f Finding) { r.findings = append(r.findings, f) }

// checkCoverage says what the review could not see, so that silence never passes for a clean result.
func (r *review) checkCoverage() {
	server := Subject{"server", r.view.Account()}
	if err := errors.Join(r.ctx.Err(), r.err); err != nil {
		r.add(Finding{
			Severity: Critical, Check: Incomplete, Subject: server,
			Message: fmt.Sprintf("the search for administrators did not finish (%v), so some may be missing", err),
			Fix:     "Mend the findings here, narrow the policies that allow iam: actions on every resource, and run the review again.",
		})
	}
	if r.Decider.Outside != nil {
		r.add(Finding{
			Severity: Info, Check: Incomplete, Subject: server,
			Message: "an outside authorizer decides on S3 and on who may assume a role; this review reads only IAM policies",
			Fix:     "Review who may assume the administrators' roles in that authorizer.",
		})
	}
}

func (r *review) checkGrants() {
	for _, missing := range r.Rules.MissingPolicies(r.view) {
		r.add(Finding{
			Severity: High, Check: NamesNothing, Subject: Subject{"grant", missing.Grant.Name()}, Policy: missing.Policy,
			Message: fmt.Sprintf("the settings grant the policy %q, which does not exist, so neither its Allows nor its Denies apply", missing.Policy),
			Fix:     "Correct the name in the settings, or make the policy.",
		})
	}
	for grant := range directory.Grants.All(r.view) {
		if !r.Authenticator.KnowsProvider(r.view, grant.Provider) {
			r.add(Finding{
				Severity: Medium, Check: NamesNothing, Subject: Subject{"grant", grant.Name()},
				Message: fmt.Sprintf("there is no identity provider %q; one that takes the name will get this grant", grant.Provider),
				Fix:     "Give the grant an empty list in an access file, and run 'keylease apply'.",
			})
		}
	}
}
