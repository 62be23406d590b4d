package iamrules

// Quota is a limit, under the name that GetAccountSummary has for it.
type Quota struct {
	Name  string
	Value int
}

// Quotas leaves out what keylease does not limit, such as the number of users.
var Quotas = []Quota{
	{"AccessKeysPerUserQuota", maxAccessKeys}, {"GroupsPerUserQuota", maxGroupsPerUser}, {"VersionsPerPolicyQuota", MaxPolicyVersions},
	{"AttachedPoliciesPerUserQuota", maxAttachedPolicies}, {"AttachedPoliciesPerGroupQuota", maxAttachedPolicies},
	{"AttachedPoliciesPerRoleQuota", maxAttachedPolicies}, {"PolicySizeQuota", MaxDocumentSize}, {"AssumeRolePolicySizeQuota", MaxDocumentSize},
}
