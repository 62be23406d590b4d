// Package simulate answers "would this be allowed?" for requests that nobody makes.
//
// The decisions come from the code that makes real ones. A Simulator's methods are the operations, for
// the IAM API and the console alike; Actions gives them AWS's Query shapes.
package simulate

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/directory"
)

// workLimit ends a call that the limits on its input have not kept short.
const workLimit = 5 * time.Second

// Simulator is safe for concurrent use. Each method has its call decided.
type Simulator struct {
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
	Subjects      *subjects.Service
}

// Page is the results of some of a simulation's actions, in the order given.
type Page struct {
	Actions []ActionResult
	// Next is the Input.Start of the next page, or 0 if this is the last.
	Next int
}

// ActionResult has a result for each resource.
type ActionResult struct {
	Action    string
	Resources []Result
}

func invalid(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidInput", format, args...)
}

// Custom simulates the policies in the input, whose context is all that their conditions see.
// It needs iam:SimulateCustomPolicy.
func (s *Simulator) Custom(ctx context.Context, call *authz.Call, caller *authn.Principal, in *Input) (*Page, error) {
	if err := s.decideCustom(ctx, call, caller, "iam:SimulateCustomPolicy"); err != nil {
		return nil, err
	}
	if in.ResourcePolicy != "" && in.CallerARN == "" {
		return nil, invalid("A ResourcePolicy names principals, so the simulation needs a caller; give CallerArn.")
	}
	subject := &authn.Principal{Type: authn.User, Names: policy.Principal{Account: caller.View.Account()}, View: caller.View}
	return simulate(ctx, &scenario{subject: subject}, in)
}

// Principal simulates the policies of a user, group, role or subject, with any in the input and those of the buckets.
// Condition keys that describe it, such as aws:username, have its values unless the input gives others.
// It needs iam:SimulatePrincipalPolicy on the source.
func (s *Simulator) Principal(ctx context.Context, call *authz.Call, caller *authn.Principal, sourceARN string, in *Input) (*Page, error) {
	subject, err := s.source(ctx, call, caller, "iam:SimulatePrincipalPolicy", sourceARN)
	if err != nil {
		return nil, err
	}
	sc := &scenario{subject: subject, ownKeys: func(bucket, key string) policy.Value { return authz.StandingKey(subject, call.Time, bucket, key) }}
	if in.ResourcePolicy == "" {
		if sc.stored, err = s.storedPolicies(ctx, call, caller, in.Resources); err != nil {
			return nil, err
		}
	}
	return simulate(ctx, sc, in)
}

// CustomKeys returns the condition keys that some policies use. It needs iam:GetContextKeysForCustomPolicy.
func (s *Simulator) CustomKeys(ctx context.Context, call *authz.Call, caller *authn.Principal, documents []string) ([]string, error) {
	if err := s.decideCustom(ctx, call, caller, "iam:GetContextKeysForCustomPolicy"); err != nil {
		return nil, err
	}
	return keysOf(&authn.Principal{}, documents)
}

// PrincipalKeys is CustomKeys with the policies of a user, group or role as well.
// It needs iam:GetContextKeysForPrincipalPolicy on the source.
func (s *Simulator) PrincipalKeys(ctx context.Context, call *authz.Call, caller *authn.Principal, sourceARN string, documents []string) ([]string, error) {
	subject, err := s.source(ctx, call, caller, "iam:GetContextKeysForPrincipalPolicy", sourceARN)
	if err != nil {
		return nil, err
	}
	return keysOf(subject, documents)
}

func keysOf(subject *authn.Principal, documents []string) ([]string, error) {
	sc := &scenario{subject: subject}
	if err := sc.addPolicies(&Input{Policies: documents}); err != nil {
		return nil, err
	}
	var names keySet
	for _, named := range sc.policies() {
		names.add(named.Policy.KeyNames())
	}
	return names.names, nil
}

func (s *Simulator) decideCustom(ctx context.Context, call *authz.Call, caller *authn.Principal, action string) error {
	return s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: "*"})
}

// source returns a principal of its own with the rights of a user, group or role. Only a caller who
// may take the action learns whether there is one.
func (s *Simulator) source(ctx context.Context, call *authz.Call, caller *authn.Principal, action, arn string) (*authn.Principal, error) {
	view := caller.View
	if text, isSubject := strings.CutPrefix(arn, view.SubjectARN("")); isSubject {
		return s.subject(ctx, call, caller, action, text)
	}
	kind, name, ok := parseEntity(view, arn)
	if !ok {
		return nil, invalid("PolicySourceArn must be the ARN of a user, group, role or subject, such as %s or %s.",
			view.IAMARN("user/alice"), view.SubjectARN("PROVIDER:NAME"))
	}
	entity, build := s.find(view, kind, name.Name)
	if entity != nil && (entity.Path != name.Path || name.Account != view.Account()) {
		entity = nil
	}
	asked, keys := entityARN(kind, name), authz.KeyMap{}
	if entity != nil {
		name.Name = entity.Name // policies know it by this spelling
		for _, tag := range entity.Tags {
			key, value := strings.ToLower(tag.Key), policy.One(tag.Value)
			keys["aws:resourcetag/"+key], keys["iam:resourcetag/"+key] = value, value
		}
	}
	arn = entityARN(kind, name)
	err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: arn, Keys: keys})
	if authz.IsDenial(err) {
		// The stored spelling would tell that the name is taken.
		return nil, apierr.AccessDenied("%s", strings.Replace(apierr.From(err).Message, "resource: "+arn, "resource: "+asked, 1)).Because(err)
	} else if err != nil {
		return nil, err
	}
	if entity == nil {
		return nil, apierr.New(http.StatusNotFound, "NoSuchEntity", "The %s %s cannot be found; check its account, path and name.", kind, arn)
	}
	return build()
}

func (s *Simulator) find(view *directory.View, kind, name string) (*directory.Entity, func() (*authn.Principal, error)) {
	a := s.Authenticator
	if user := directory.Users.Get(view, name); kind == "user" && user != nil {
		return &user.Entity, func() (*authn.Principal, error) { return a.ForUser(view, user) }
	}
	if group := directory.Groups.Get(view, name); kind == "group" && group != nil {
		return &group.Entity, func() (*authn.Principal, error) { return a.ForGroup(view, group) }
	}
	if role := directory.Roles.Get(view, name); kind == "role" && role != nil {
		return &role.Entity, func() (*authn.Principal, error) { return a.ForRole(view, role, "simulation") }
	}
	return nil, nil
}

func parseEntity(view *directory.View, arn string) (kind string, name directory.IAMName, ok bool) {
	for _, kind := range []string{"user", "group", "role"} {
		if name, ok := view.ParseIAMARN(arn, kind); ok {
			return kind, name, true
		}
	}
	return "", name, false
}

func entityARN(kind string, name directory.IAMName) string {
	return "arn:aws:iam::" + name.Account + ":" + kind + name.Path + name.Name
}

func simulate(ctx context.Context, sc *scenario, in *Input) (*Page, error) {
	ctx, cancel := context.WithTimeout(ctx, workLimit)
	defer cancel()
	if err := sc.read(in); err != nil {
		return nil, err
	}
	page, end := &Page{}, min(in.Start+in.pageSize(), len(in.Actions))
	for _, action := range in.Actions[in.Start:end] {
		results := ActionResult{Action: action}
		for _, resource := range in.resources() {
			results.Resources = append(results.Resources, sc.decide(ctx, action, resource))
			if err := ctx.Err(); errors.Is(err, context.DeadlineExceeded) {
				return nil, invalid("The simulation took more than %s; give fewer resources, context values or policies.", workLimit)
			} else if err != nil {
				return nil, invalid("The caller left before the simulation ended.")
			}
		}
		page.Actions = append(page.Actions, results)
	}
	if end < len(in.Actions) {
		page.Next = end
	}
	return page, nil
}
