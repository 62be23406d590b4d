package iam

import (
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

func tagActions() map[string]action {
	actions, tagged := map[string]action{}, []iamrules.Kind{iamrules.User, iamrules.Role, iamrules.Policy, iamrules.MFADevice, iamrules.OIDCProvider, iamrules.SAMLProvider}
	family(actions, tagged, "Tag", "", func(r *request, ref iamrules.Ref) work {
		tags := r.tags()
		return noResult(func() error { return r.ops.Tag(r.ctx, ref, tags) })
	})
	family(actions, tagged, "Untag", "", func(r *request, ref iamrules.Ref) work {
		keys := r.List("TagKeys", query.TagKeyRule, iamrules.MaxTags)
		return noResult(func() error { return r.ops.Untag(r.ctx, ref, keys) })
	})
	family(actions, tagged, "List", "Tags", func(r *request, ref iamrules.Ref) work {
		page := r.page()
		return answer(func() (iamops.Listing[directory.Tag], error) { return r.ops.ListTags(r.ctx, ref, page) }, paged("Tags", same[directory.Tag]))
	})
	return actions
}
