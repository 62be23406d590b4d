package iam

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	usedAsPolicy   = "PermissionsPolicy"
	usedAsBoundary = "PermissionsBoundary"
)

var (
	versionRule = query.Rule{Min: 2, Max: 10, Pattern: regexp.MustCompile(`^v[1-9]\d*$`), Allowed: "a version such as v1"}
	scopeRule   = oneOf("All", "AWS", "Local")
	usageRule   = oneOf(usedAsPolicy, usedAsBoundary)
	entityRule  = oneOf("User", "Group", "Role", "LocalManagedPolicy", "AWSManagedPolicy")
)

var policyActions = map[string]action{
	"CreatePolicy": func(r *request) work {
		draft, description, text := r.draft("PolicyName"), r.Optional("Description", shortTextRule), r.Required("PolicyDocument", documentRule)
		return answer(func() (*directory.Policy, error) { return r.ops.CreatePolicy(r.ctx, draft, description, text) }, under("Policy", r.policyInFull))
	},
	"GetPolicy": func(r *request) work {
		arn := r.name(iamrules.Policy)
		return answer(func() (*directory.Policy, error) { return r.ops.GetPolicy(r.ctx, arn) }, under("Policy", r.policyInFull))
	},
	"ListPolicies": func(r *request) work {
		page, scope, usage, inUse := r.pageByPath(), r.Optional("Scope", scopeRule), r.Optional("PolicyUsageFilter", usageRule), r.Bool("OnlyAttached")
		filter := iamops.PolicyFilter{
			OnlyBuiltin: scope == "AWS", OnlyStored: scope == "Local",
			Attached: usage == usedAsPolicy || inUse && usage == "", Boundary: usage == usedAsBoundary || inUse && usage == "",
		}
		return answer(func() (iamops.Listing[*directory.Policy], error) { return r.ops.ListPolicies(r.ctx, filter, page) }, paged("Policies", r.policy))
	},
	"ListEntitiesForPolicy": func(r *request) work {
		arn, page, usage := r.name(iamrules.Policy), r.pageByPath(), r.Optional("PolicyUsageFilter", usageRule)
		filter := iamops.UseFilter{Kind: iamrules.Kind(r.Optional("EntityFilter", entityRule)), OnlyAttached: usage == usedAsPolicy, OnlyBoundary: usage == usedAsBoundary}
		return answer(func() (iamops.Listing[iamrules.Use], error) {
			return r.ops.ListEntitiesForPolicy(r.ctx, arn, filter, page)
		}, policyUses)
	},
	"DeletePolicy": deleting(iamrules.Policy, (*iamops.Operator).DeletePolicy),

	"CreatePolicyVersion": func(r *request) work {
		arn, text, makeDefault := r.name(iamrules.Policy), r.Required("PolicyDocument", documentRule), r.Bool("SetAsDefault")
		return answer(func() (iamops.Version, error) { return r.ops.CreatePolicyVersion(r.ctx, arn, text, makeDefault) }, under("PolicyVersion", version))
	},
	"GetPolicyVersion": func(r *request) work {
		arn, number := r.name(iamrules.Policy), r.versionNumber()
		withText := func(v iamops.Version) result { return append(version(v), element{"Document", encoded(v.Document)}) }
		return answer(func() (iamops.Version, error) { return r.ops.GetPolicyVersion(r.ctx, arn, number) }, under("PolicyVersion", withText))
	},
	"ListPolicyVersions": func(r *request) work {
		arn, page := r.name(iamrules.Policy), r.page()
		return answer(func() (iamops.Listing[iamops.Version], error) { return r.ops.ListPolicyVersions(r.ctx, arn, page) }, paged("Versions", version))
	},
	"SetDefaultPolicyVersion": func(r *request) work {
		arn, number := r.name(iamrules.Policy), r.versionNumber()
		return noResult(func() error { return r.ops.SetDefaultPolicyVersion(r.ctx, arn, number) })
	},
	"DeletePolicyVersion": func(r *request) work {
		arn, number := r.name(iamrules.Policy), r.versionNumber()
		return noResult(func() error { return r.ops.DeletePolicyVersion(r.ctx, arn, number) })
	},
}

func (r *request) versionNumber() int {
	number, _ := strconv.Atoi(strings.TrimPrefix(r.Required("VersionId", versionRule), "v")) // the rule refuses any other text
	return number
}

func versionID(number int) string { return "v" + strconv.Itoa(number) }

func version(v iamops.Version) result {
	return result{{"VersionId", versionID(v.Number)}, {"IsDefaultVersion", v.Default}, {"CreateDate", query.Time(v.Created)}}
}

type managedPolicy struct {
	Path, PolicyName              string
	ID                            string `xml:"PolicyId"`
	ARN                           string `xml:"Arn"`
	DefaultVersion                string `xml:"DefaultVersionId"`
	AttachmentCount               int
	PermissionsBoundaryUsageCount int
	IsAttachable                  bool
	CreateDate, UpdateDate        query.Time
	Description                   string `xml:",omitempty"`
	Tags                          *members[directory.Tag]
}

func (r *request) policy(p *directory.Policy) managedPolicy {
	attached, boundary := r.ops.CountUses(p.Name)
	return managedPolicy{
		Path: p.Path, PolicyName: p.Name, ID: p.ID, ARN: r.view.PolicyARN(p), DefaultVersion: versionID(p.DefaultVersion),
		AttachmentCount: attached, PermissionsBoundaryUsageCount: boundary, IsAttachable: true,
		CreateDate: query.Time(p.Created), UpdateDate: query.Time(p.Updated),
	}
}

func (r *request) policyInFull(p *directory.Policy) managedPolicy {
	full := r.policy(p)
	full.Description, full.Tags = p.Description, optionalTags(p.Tags)
	return full
}

func policyUses(listing iamops.Listing[iamrules.Use]) (out result) {
	for _, kind := range iamrules.HolderKinds {
		uses := slices.DeleteFunc(slices.Clone(listing.Items), func(use iamrules.Use) bool { return use.Kind.InIAM() != kind })
		word := func(use iamrules.Use) result {
			return result{{string(kind) + "Name", use.Name}, {string(kind) + "Id", use.ID}}
		}
		out = append(out, element{"Policy" + string(kind) + "s", list(uses, word)})
	}
	return out.withMarker(listing.Marker)
}
