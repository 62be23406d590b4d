package iam

import (
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// actionOn is an action that several kinds have. It is given the resource that the request names.
type actionOn func(*request, iamrules.Ref) work

// family adds an action for each kind, whose name goes between verb and object.
func family(actions map[string]action, kinds []iamrules.Kind, verb, object string, read actionOn) {
	for _, kind := range kinds {
		actions[verb+string(kind)+object] = func(r *request) work { return read(r, r.ref(kind)) }
	}
}

func permissionActions() map[string]action {
	actions, bounded := map[string]action{}, []iamrules.Kind{iamrules.User, iamrules.Role}
	family(actions, iamrules.HolderKinds, "Put", "Policy", putInlinePolicy)
	family(actions, iamrules.HolderKinds, "Get", "Policy", getInlinePolicy)
	family(actions, iamrules.HolderKinds, "List", "Policies", listInlinePolicies)
	family(actions, iamrules.HolderKinds, "Delete", "Policy", deleteInlinePolicy)
	family(actions, iamrules.HolderKinds, "Attach", "Policy", attachPolicy)
	family(actions, iamrules.HolderKinds, "Detach", "Policy", detachPolicy)
	family(actions, iamrules.HolderKinds, "ListAttached", "Policies", listAttachedPolicies)
	family(actions, bounded, "Put", "PermissionsBoundary", putBoundary)
	family(actions, bounded, "Delete", "PermissionsBoundary", deleteBoundary)
	return actions
}

func putInlinePolicy(r *request, holder iamrules.Ref) work {
	name, text := r.Required("PolicyName", nameRule), r.Required("PolicyDocument", documentRule)
	return noResult(func() error { return r.ops.PutInlinePolicy(r.ctx, holder, name, text) })
}

func getInlinePolicy(r *request, holder iamrules.Ref) work {
	name := r.Required("PolicyName", nameRule)
	return answer(func() (iamops.InlinePolicy, error) { return r.ops.GetInlinePolicy(r.ctx, holder, name) }, func(p iamops.InlinePolicy) result {
		return result{{string(holder.Kind) + "Name", p.HolderName}, {"PolicyName", p.Name}, {"PolicyDocument", encoded(p.Document)}}
	})
}

func listInlinePolicies(r *request, holder iamrules.Ref) work {
	page := r.page()
	return answer(func() (iamops.Listing[string], error) { return r.ops.ListInlinePolicies(r.ctx, holder, page) }, paged("PolicyNames", same[string]))
}

func deleteInlinePolicy(r *request, holder iamrules.Ref) work {
	name := r.Required("PolicyName", nameRule)
	return noResult(func() error { return r.ops.DeleteInlinePolicy(r.ctx, holder, name) })
}

func attachPolicy(r *request, holder iamrules.Ref) work {
	arn := r.name(iamrules.Policy)
	return noResult(func() error { return r.ops.AttachPolicy(r.ctx, holder, arn) })
}

func detachPolicy(r *request, holder iamrules.Ref) work {
	arn := r.name(iamrules.Policy)
	return noResult(func() error { return r.ops.DetachPolicy(r.ctx, holder, arn) })
}

func listAttachedPolicies(r *request, holder iamrules.Ref) work {
	page := r.pageByPath()
	word := func(p *directory.Policy) result {
		return result{{"PolicyName", p.Name}, {"PolicyArn", r.view.PolicyARN(p)}}
	}
	return answer(func() (iamops.Listing[*directory.Policy], error) {
		return r.ops.ListAttachedPolicies(r.ctx, holder, page)
	},
		paged("AttachedPolicies", word))
}

func putBoundary(r *request, holder iamrules.Ref) work {
	arn := r.Required("PermissionsBoundary", arnRule)
	return noResult(func() error { return r.ops.SetBoundary(r.ctx, holder, arn) })
}

func deleteBoundary(r *request, holder iamrules.Ref) work {
	return noResult(func() error { return r.ops.SetBoundary(r.ctx, holder, "") })
}
