package iam

import (
	"maps"
	"slices"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

// Reports are the calls that audit tools make. Every use is said to be in Region.
type Reports struct {
	IAM     *iamops.Service
	KeyUses *keys.Uses
	Usage   *usage.Service
	Region  string
}

// Actions returns the reports as operations of the IAM API.
func (s Reports) Actions() map[string]query.Action {
	actions := map[string]query.Action{}
	addActions(actions, s.IAM, map[string]action{
		"GetAccountAuthorizationDetails": s.authorizationDetails,
		"GetAccountSummary": func(r *request) work {
			return answer(func() ([]iamops.Count, error) { return r.ops.GetAccountSummary(r.ctx) }, under("SummaryMap", summaryMap))
		},
		"ListAccountAliases": func(r *request) work {
			r.page()
			return func() (any, error) {
				return result{{"AccountAliases", members[string]{}}}.withMarker(""), r.ops.ReadAccount(r.ctx, "ListAccountAliases")
			}
		},
		// A report is made when it is fetched, so it is never stale, and any node can give it.
		"GenerateCredentialReport": func(r *request) work {
			return func() (any, error) {
				return result{{"State", "COMPLETE"}}, r.ops.ReadAccount(r.ctx, "GenerateCredentialReport")
			}
		},
		"GetCredentialReport": s.credentialReport,
	})
	return actions
}

type summaryEntry struct {
	Name  string `xml:"key"`
	Value int    `xml:"value"`
}

func summaryMap(counts []iamops.Count) (entries result) {
	for _, count := range counts {
		entries = append(entries, element{"entry", summaryEntry(count)})
	}
	return entries
}

type inlinePolicy struct{ PolicyName, PolicyDocument string }

type attachedPolicy struct {
	PolicyName string
	ARN        string `xml:"PolicyArn"`
}

type userDetail struct {
	user
	UserPolicyList          members[inlinePolicy]
	GroupList               members[string]
	AttachedManagedPolicies members[attachedPolicy]
}

type groupDetail struct {
	group
	GroupPolicyList         members[inlinePolicy]
	AttachedManagedPolicies members[attachedPolicy]
}

type roleDetail struct {
	role
	InstanceProfileList     members[string]
	RolePolicyList          members[inlinePolicy]
	AttachedManagedPolicies members[attachedPolicy]
	RoleLastUsed            result
}

type policyDetail struct {
	managedPolicy
	PolicyVersionList members[result]
}

func (s Reports) authorizationDetails(r *request) work {
	page := r.page()
	kinds := list(r.List("Filter", entityRule, 5), func(name string) iamrules.Kind { return iamrules.Kind(name) }).Items
	return func() (any, error) {
		listing, err := r.ops.GetAccountAuthorizationDetails(r.ctx, kinds, page)
		var used usage.LastUses
		if err == nil && slices.ContainsFunc(listing.Items, func(d iamops.Detail) bool { return d.Role != nil }) {
			used, err = s.Usage.LastUses(r.ctx)
		}
		if err != nil {
			return nil, err
		}
		var (
			users    members[userDetail]
			groups   members[groupDetail]
			roles    members[roleDetail]
			policies members[policyDetail]
		)
		for _, d := range listing.Items {
			switch {
			case d.User != nil:
				inline, attached := r.policiesOf(&d.User.Permissions)
				users.Items = append(users.Items, userDetail{r.userInFull(d.User), inline, members[string]{d.User.Groups}, attached})
			case d.Group != nil:
				inline, attached := r.policiesOf(&d.Group.Permissions)
				groups.Items = append(groups.Items, groupDetail{r.group(d.Group), inline, attached})
			case d.Role != nil:
				detail := roleDetail{role: r.roleInFull(d.Role)}
				detail.RolePolicyList, detail.AttachedManagedPolicies = r.policiesOf(&d.Role.Permissions)
				if at, found := used.Roles[d.Role.ID]; found {
					detail.RoleLastUsed = result{{"LastUsedDate", query.Time(at)}, {"Region", s.Region}}
				}
				roles.Items = append(roles.Items, detail)
			default:
				policies.Items = append(policies.Items, policyDetail{r.policyInFull(d.Policy), versionsOf(d.Policy)})
			}
		}
		return result{{"UserDetailList", users}, {"GroupDetailList", groups}, {"RoleDetailList", roles}, {"Policies", policies}}.withMarker(listing.Marker), nil
	}
}

func (r *request) policiesOf(p *directory.Permissions) (members[inlinePolicy], members[attachedPolicy]) {
	return list(slices.Sorted(maps.Keys(p.Inline)), func(name string) inlinePolicy { return inlinePolicy{name, encoded(p.Inline[name])} }),
		list(p.Attached, func(name string) attachedPolicy { return attachedPolicy{name, iamrules.PolicyARN(r.view, name)} })
}

func versionsOf(p *directory.Policy) (versions members[result]) {
	for _, v := range slices.Backward(p.Versions) {
		described := version(iamops.Version{PolicyVersion: v, Default: v.Number == p.DefaultVersion})
		versions.Items = append(versions.Items, append(described, element{"Document", encoded(v.Document)}))
	}
	return versions
}
