package review

import (
	"iter"
	"slices"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var iamKinds = map[string]iamrules.Kind{"user": iamrules.User, "role": iamrules.Role}

// grantingActions change the rights of a user, group or role.
var grantingActions = []string{
	"iam:PutUserPolicy", "iam:PutGroupPolicy", "iam:PutRolePolicy", "iam:DeleteUserPolicy", "iam:DeleteGroupPolicy", "iam:DeleteRolePolicy",
	"iam:AttachUserPolicy", "iam:AttachGroupPolicy", "iam:AttachRolePolicy", "iam:DetachUserPolicy", "iam:DetachGroupPolicy", "iam:DetachRolePolicy",
	"iam:PutUserPermissionsBoundary", "iam:PutRolePermissionsBoundary", "iam:DeleteUserPermissionsBoundary", "iam:DeleteRolePermissionsBoundary",
	"iam:AddUserToGroup", "iam:RemoveUserFromGroup", "iam:CreatePolicyVersion", "iam:SetDefaultPolicyVersion",
}

// potentActions are all that can lead to more rights.
var potentActions = slices.Concat(grantingActions, []string{
	applyAction, "sts:AssumeRole", "iam:UpdateAssumeRolePolicy", "iam:CreateSAMLProvider", "iam:UpdateSAMLProvider",
	"iam:CreateAccessKey", "keylease:CreateKey", "keylease:ImportKey", "keylease:RotateKey",
})

// holder is a record from which an actor has policies. A grant has no kind, since IAM cannot change it.
type holder struct {
	iamrules.Resource
	kind  iamrules.Kind
	label string
}

func (r *review) holdersOf(a *actor) []holder {
	holders := []holder{{a.own, iamKinds[a.Kind], a.String()}}
	if a.User != nil {
		for _, name := range a.User.Groups {
			if group, err := r.Rules.Find(r.view, iamrules.Group.Named(name)); err == nil {
				holders = append(holders, holder{group, iamrules.Group, "group " + name})
			}
		}
	}
	return holders
}

// couldOn asks for an action such as iam:PutUserPolicy, and returns its name if it is allowed.
func (r *review) couldOn(by *actor, verb string, h holder, object string, keys authz.KeyMap) (action string, allowed bool) {
	action = "iam:" + verb + string(h.kind) + object
	return action, h.kind != "" && r.could(by, question{action: action, on: h.Resource, keys: keys})
}

func (r *review) couldChange(by *actor, action string, p *directory.Policy) bool {
	return p != nil && !p.Builtin && r.could(by, question{action: action, on: iamrules.Resource{ARN: r.view.PolicyARN(p), Tags: p.Tags}})
}

func (r *review) naming(key string, p *directory.Policy) authz.KeyMap {
	return authz.KeyMap{key: policy.One(r.view.PolicyARN(p))}
}

// gains yields each set of policies that by can give to target, and how.
func (r *review) gains(by, target *actor) iter.Seq2[[]authn.NamedPolicy, string] {
	return func(yield func([]authn.NamedPolicy, string) bool) {
		for _, h := range r.holdersOf(target) {
			if action, ok := r.couldOn(by, "Put", h, "Policy", nil); ok {
				yield(everything(), "give "+h.label+" any policy ("+action+")")
				return
			}
			for _, name := range h.Permissions.Attached {
				if !r.gainsByVersion(by, r.view.Policy(name), h, yield) {
					return
				}
			}
			if !mayAllow(by.Policies, "iam:Attach"+string(h.kind)+"Policy") {
				continue
			}
			for _, p := range r.potentPolicies() {
				action, ok := r.couldOn(by, "Attach", h, "Policy", r.naming("iam:policyarn", p))
				if ok && !yield(r.named(p.Document()), "attach the policy "+p.Name+" to "+h.label+" ("+action+")") {
					return
				}
			}
		}
		if target.Kind != "user" || !mayAllow(by.Policies, "iam:AddUserToGroup") {
			return
		}
		for group := range directory.Groups.All(r.view) {
			policies := r.policiesOf(&group.Permissions)
			if mayAllow(policies, potentActions...) && r.could(by, question{action: "iam:AddUserToGroup", on: iamrules.Resource{ARN: r.view.GroupARN(group)}}) &&
				!yield(policies, "add "+target.String()+" to group "+group.Name+" (iam:AddUserToGroup)") {
				return
			}
		}
	}
}

// gainsByVersion returns false if yield does.
func (r *review) gainsByVersion(by *actor, p *directory.Policy, h holder, yield func([]authn.NamedPolicy, string) bool) bool {
	if r.couldChange(by, "iam:CreatePolicyVersion", p) {
		return yield(everything(), "rewrite the policy "+p.Name+" of "+h.label+" (iam:CreatePolicyVersion)")
	}
	if r.couldChange(by, "iam:SetDefaultPolicyVersion", p) {
		for _, version := range p.Versions {
			if !yield(r.named(version.Document), "put another version of the policy "+p.Name+" in force (iam:SetDefaultPolicyVersion)") {
				return false
			}
		}
	}
	return true
}

func everything() []authn.NamedPolicy {
	administrator, _ := policy.Builtin(administratorPolicy)
	return []authn.NamedPolicy{{Policy: administrator}}
}

func (r *review) named(document *directory.Document) []authn.NamedPolicy {
	return []authn.NamedPolicy{{Policy: r.compiled(document, policy.Identity)}}
}

func (r *review) potentPolicies() []*directory.Policy {
	if r.potent == nil {
		r.potent = slices.AppendSeq(slices.Clone(directory.BuiltinPolicies()), directory.Policies.All(r.view))
		r.potent = slices.DeleteFunc(r.potent, func(p *directory.Policy) bool { return !mayAllow(r.named(p.Document()), potentActions...) })
	}
	return r.potent
}

// freed returns target without the boundary and the Denies that by can take away, and how.
func (r *review) freed(by, target *actor) (free *actor, how []string) {
	free = target.changed(func(free *actor) {
		holders := r.holdersOf(target)
		if action := r.liftsBoundary(by, holders[0]); action != "" && len(free.Limits) > 0 {
			free.Limits, how = nil, append(how, "lift the boundary of "+target.String()+" ("+action+")")
		}
		drop := func(document *directory.Document, name string, h holder, action string) {
			denying := r.compiled(document, policy.Identity)
			if i := slices.IndexFunc(free.Policies, func(named authn.NamedPolicy) bool { return named.Policy == denying }); i >= 0 && denying.HasDeny() {
				free.Policies, how = slices.Delete(free.Policies, i, i+1), append(how, "shed the Denies of the policy "+name+" of "+h.label+" ("+action+")")
			}
		}
		for _, h := range holders {
			for _, name := range iamrules.InlineNames(h.Permissions.Inline) {
				if action := r.sheds(by, h, nil); action != "" {
					drop(h.Permissions.Inline[name], name, h, action)
				}
			}
			for _, name := range h.Permissions.Attached {
				if p := r.view.Policy(name); p != nil {
					if action := r.sheds(by, h, p); action != "" {
						drop(p.Document(), name, h, action)
					}
				}
			}
		}
	})
	return free, how
}

func (r *review) liftsBoundary(by *actor, h holder) string {
	if action, ok := r.couldOn(by, "Delete", h, "PermissionsBoundary", nil); ok {
		return action
	}
	if action, ok := r.couldOn(by, "Put", h, "PermissionsBoundary", r.naming("iam:permissionsboundary", r.view.Policy(administratorPolicy))); ok {
		return action
	}
	if r.couldChange(by, "iam:CreatePolicyVersion", r.view.Policy(h.Permissions.Boundary)) {
		return "iam:CreatePolicyVersion"
	}
	return ""
}

// sheds returns an action by which a holder's managed policy can be made not to apply or, if p is nil, its inline ones.
func (r *review) sheds(by *actor, h holder, p *directory.Policy) string {
	if h.kind == iamrules.Group && r.could(by, question{action: "iam:RemoveUserFromGroup", on: h.Resource}) {
		return "iam:RemoveUserFromGroup"
	}
	verbs, keys := []string{"Delete", "Put"}, authz.KeyMap(nil)
	if p != nil {
		verbs, keys = []string{"Detach"}, r.naming("iam:policyarn", p)
	}
	for _, verb := range verbs {
		if action, ok := r.couldOn(by, verb, h, "Policy", keys); ok {
			return action
		}
	}
	if r.couldChange(by, "iam:CreatePolicyVersion", p) {
		return "iam:CreatePolicyVersion"
	}
	return ""
}
