package review

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// step is a way to act as someone else.
type step struct {
	to *actor
	// how completes "it can ...".
	how string
	// intended says that the step is one that a trust policy offers.
	intended bool
}

func (r *review) stepsOf(a *actor) []step {
	if !a.stepsKnown && r.ctx.Err() == nil {
		a.steps, a.stepsKnown = slices.Concat(r.intoRoles(a), r.byKeys(a), r.intoNewActors(a), r.byOwnTags(a)), true
	}
	return a.steps
}

func (r *review) intoRoles(a *actor) (steps []step) {
	rewrites := mayAllow(a.Policies, "iam:UpdateAssumeRolePolicy")
	forges := mayAllow(a.Policies, "iam:CreateSAMLProvider", "iam:UpdateSAMLProvider")
	for _, to := range r.roles {
		if to.Role == nil {
			continue
		}
		trust := r.compiled(to.Role.Trust, policy.Trust)
		switch {
		case trust.MayAllow("sts:AssumeRole", &a.Names) && r.could(a, r.assuming(to.Role)):
			steps = append(steps, step{to, "assume " + to.String(), r.isOffered(a, to.Role)})
			steps = append(steps, r.bySessionTags(a, to, r.assuming(to.Role), "assume "+to.String()+" with")...)
		case rewrites && r.could(a, question{action: "iam:UpdateAssumeRolePolicy", on: to.own}) && r.couldAssumeIfTrusted(a, to.Role):
			steps = append(steps, step{to: to, how: "rewrite the trust policy of " + to.String() + " (iam:UpdateAssumeRolePolicy) and assume it"})
		case forges:
			steps = append(steps, r.bySAML(a, to, trust)...)
		}
	}
	return steps
}

// isOffered reports whether someone chose this role for the actor, rather than allowing it every role.
func (r *review) isOffered(a *actor, role *directory.Role) bool {
	return !r.could(a, question{action: "sts:AssumeRole", on: iamrules.Resource{ARN: r.view.IAMARN("role/" + filler)}}) ||
		r.could(a.changed(func(bare *actor) { bare.Policies = nil }), r.assuming(role))
}

var trustsEveryone = func() *directory.Document {
	document, _ := iamrules.ParseDocument(`{"Statement":{"Effect":"Allow","Principal":"*","Action":"sts:AssumeRole"}}`, policy.Trust) // a constant
	return document
}()

func (r *review) couldAssumeIfTrusted(a *actor, role *directory.Role) bool {
	trusting := *role
	trusting.Trust = trustsEveryone
	return r.could(a, r.assuming(&trusting))
}

// bySAML finds who can set the certificate of a provider that the role trusts, and so sign any assertion.
func (r *review) bySAML(a, to *actor, trust *policy.Policy) []step {
	for _, provider := range trust.Providers() {
		name, isSAML := strings.CutPrefix(provider.ARN.Resource, "saml-provider/")
		inSettings := slices.ContainsFunc(r.Rules.SAMLProviders, func(p *directory.SAMLProvider) bool { return p.Name == name })
		if !isSAML || inSettings || provider.Statement.Effect != policy.Allow {
			continue
		}
		action := "iam:UpdateSAMLProvider"
		resource, err := r.Rules.Find(r.view, iamrules.SAMLProvider.Named(r.view.IAMARN(provider.ARN.Resource)))
		if err != nil {
			action = "iam:CreateSAMLProvider"
		}
		if r.could(a, question{action: action, on: resource}) {
			return []step{{to: to, how: "set the certificate of the SAML provider " + name + " (" + action + ") and sign in to " + to.String()}}
		}
	}
	return nil
}

// keyActions returns those by which the actor may get the secret of someone else's key.
func (r *review) keyActions(a *actor) []string {
	actions := []string{"iam:CreateAccessKey"}
	if !r.Authenticator.ManagedKeysOff {
		actions = append(actions, "keylease:CreateKey", "keylease:ImportKey", "keylease:RotateKey")
	}
	return slices.DeleteFunc(actions, func(action string) bool {
		return !slices.ContainsFunc(a.Policies, func(named authn.NamedPolicy) bool { return named.Policy.MayAllowOnOthers(action) })
	})
}

func (r *review) byKeys(a *actor) (steps []step) {
	actions := r.keyActions(a)
	if len(actions) == 0 {
		return nil
	}
	for _, to := range slices.Concat(r.users, r.grantees) {
		if action := r.keyAction(a, to, actions); action != "" {
			steps = append(steps, step{to: to, how: "get a key for " + to.String() + " (" + action + ")"})
		}
	}
	return steps
}

func (r *review) keyAction(a, to *actor, actions []string) string {
	for _, action := range actions {
		switch {
		case to.Subject == a.Subject, action == "iam:CreateAccessKey" && to.User == nil:
		case action == "keylease:RotateKey" && !r.hasManagedKey(to):
		case r.could(a, question{action: action, on: to.own}):
			return action
		}
	}
	return ""
}

func (r *review) hasManagedKey(a *actor) bool {
	for key := range directory.KeysByOwner.Of(r.view, a.Owner()) {
		if key.Managed {
			return true
		}
	}
	return false
}

// intoNewActors makes a user or a role. It has no rights, but also no boundary, and may then be given some.
func (r *review) intoNewActors(a *actor) (steps []step) {
	for _, entity := range r.newEntities(a, iamrules.User) {
		to := r.supposedActor("user"+entity.Path+entity.Name, func() *actor { return r.userActor(&directory.User{Entity: entity}) })
		if action := r.keyAction(a, to, r.keyActions(a)); action != "" {
			steps = append(steps, step{to: to, how: "make " + to.String() + " (iam:CreateUser) and a key for it (" + action + ")"})
		}
	}
	for _, entity := range r.newEntities(a, iamrules.Role) {
		if role := (&directory.Role{Entity: entity}); r.couldAssumeIfTrusted(a, role) {
			// A role outside the directory has no principal of its own; with no policies, a user's serves.
			to := r.supposedActor("role"+entity.Path+entity.Name, func() *actor {
				return r.newcomer().changed(func(made *actor) {
					made.Subject, made.own = Subject{"role", entity.Name}, iamrules.Resource{ARN: r.view.RoleARN(role)}
				})
			})
			steps = append(steps, step{to: to, how: "make " + to.String() + " (iam:CreateRole) and assume it"})
		}
	}
	return steps
}

// newEntities returns unused names under which the actor could make a user or a role.
func (r *review) newEntities(a *actor, kind iamrules.Kind) (entities []directory.Entity) {
	action := "iam:Create" + string(kind)
	if !mayAllow(a.Policies, action) {
		return nil
	}
	examples := []string{kind.Noun() + "/" + filler}
	for _, named := range a.allPolicies() {
		examples = append(examples, named.Policy.Examples(action, filler, callerKeys{a.Principal, r.call})...)
	}
	for _, example := range examples {
		arn := r.view.IAMARN(example)
		name, ok := r.view.ParseIAMARN(arn, kind.Noun())
		if _, missing := r.Rules.Find(r.view, kind.Named(name.Name)); ok && missing != nil && r.could(a, question{action: action, on: iamrules.Resource{ARN: arn}}) {
			entities = append(entities, directory.Entity{Name: name.Name, ID: filler, Path: name.Path})
		}
	}
	return entities
}

type callerKeys struct {
	caller *authn.Principal
	call   *authz.Call
}

func (k callerKeys) Lookup(key string) policy.Value {
	return authz.CallerKey(k.caller, k.call.Time, key)
}

func (r *review) supposedActor(id string, build func() *actor) *actor {
	if r.supposed[id] == nil {
		r.supposed[id] = build()
	}
	return r.supposed[id]
}
