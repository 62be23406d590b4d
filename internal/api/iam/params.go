package iam

import (
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// These keep what reaches a decision and the audit trail in shape. Package iamrules has the exact rules.
var (
	nameRule       = query.NameRule(1, 226)
	arnRule        = query.Rule{Min: 20, Max: 2048, Pattern: regexp.MustCompile(`^arn:[!-~]+$`), Allowed: "an ARN"}
	pathRule       = query.Rule{Min: 1, Max: 512, Pattern: regexp.MustCompile(`^/[!-~]*$`), Allowed: "ASCII with no spaces, beginning with /"}
	markerRule     = query.Rule{Min: 1, Max: 320}
	shortTextRule  = query.Rule{Max: 1000}
	documentRule   = query.Rule{Min: 1, Max: maxForm}
	arnParameterOf = map[iamrules.Kind]string{
		iamrules.Policy: "PolicyArn", iamrules.MFADevice: "SerialNumber", iamrules.OIDCProvider: "OpenIDConnectProviderArn", iamrules.SAMLProvider: "SAMLProviderArn",
	}
)

func oneOf(values ...string) query.Rule {
	return query.Rule{Max: 32, Pattern: regexp.MustCompile("^(" + strings.Join(values, "|") + ")$"), Allowed: "one of " + strings.Join(values, ", ")}
}

// name reads the parameter by which AWS names an existing resource of this kind.
func (r *request) name(kind iamrules.Kind) string {
	if parameter, byARN := arnParameterOf[kind]; byARN {
		return r.Required(parameter, arnRule)
	}
	return r.Required(string(kind)+"Name", nameRule)
}

func (r *request) ref(kind iamrules.Kind) iamrules.Ref { return kind.Named(r.name(kind)) }

// userOrCaller reads a UserName that may be left out.
func (r *request) userOrCaller() string {
	if r.Has("UserName") {
		return r.name(iamrules.User)
	}
	name, err := r.ops.OwnUserName()
	r.Fail(err)
	return name
}

func (r *request) page() iamops.Page {
	return iamops.Page{Marker: r.Optional("Marker", markerRule), Size: r.Int("MaxItems", 1, iamops.MaxPageSize)}
}

func (r *request) pageByPath() iamops.Page {
	page := r.page()
	page.PathPrefix = r.Optional("PathPrefix", pathRule)
	return page
}

func (r *request) tags() (tags []directory.Tag) {
	for _, member := range r.Members("Tags", "Key", iamrules.MaxTags) {
		tags = append(tags, directory.Tag{Key: r.Required(member+".Key", query.TagKeyRule), Value: r.Required(member+".Value", query.TagValueRule)})
	}
	return tags
}

func (r *request) draft(nameParameter string) iamops.Draft {
	return iamops.Draft{Name: r.Required(nameParameter, nameRule), Path: r.Optional("Path", pathRule), Tags: r.tags()}
}

func (r *request) boundedDraft(nameParameter string) iamops.Draft {
	draft := r.draft(nameParameter)
	draft.BoundaryARN = r.Optional("PermissionsBoundary", arnRule)
	return draft
}
