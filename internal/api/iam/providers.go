package iam

import (
	"strings"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

var providerActions = map[string]action{
	"CreateOpenIDConnectProvider": func(r *request) work {
		p := &directory.OIDCProvider{
			Issuer: r.Required("Url", shortTextRule), Audiences: r.List("ClientIDList", shortTextRule, iamrules.MaxAudiences),
			Thumbprints: r.thumbprints(), Tags: r.tags(),
		}
		return func() (any, error) {
			err := r.ops.CreateOIDCProvider(r.ctx, p)
			return result{{"OpenIDConnectProviderArn", iamrules.OIDCProviderARN(r.view, p)}, {"Tags", optionalTags(p.Tags)}}, err
		}
	},
	"GetOpenIDConnectProvider": func(r *request) work {
		arn := r.name(iamrules.OIDCProvider)
		return answer(func() (*directory.OIDCProvider, error) { return r.ops.GetOIDCProvider(r.ctx, arn) }, oidcProvider)
	},
	"ListOpenIDConnectProviders": func(r *request) work {
		return func() (any, error) {
			providers, err := r.ops.ListOIDCProviders(r.ctx)
			word := func(p *directory.OIDCProvider) result { return result{{"Arn", iamrules.OIDCProviderARN(r.view, p)}} }
			return result{{"OpenIDConnectProviderList", list(providers, word)}}, err
		}
	},
	"AddClientIDToOpenIDConnectProvider": func(r *request) work {
		arn, audience := r.name(iamrules.OIDCProvider), r.Required("ClientID", shortTextRule)
		return noResult(func() error { return r.ops.AddAudience(r.ctx, arn, audience) })
	},
	"RemoveClientIDFromOpenIDConnectProvider": func(r *request) work {
		arn, audience := r.name(iamrules.OIDCProvider), r.Required("ClientID", shortTextRule)
		return noResult(func() error { return r.ops.RemoveAudience(r.ctx, arn, audience) })
	},
	"UpdateOpenIDConnectProviderThumbprint": func(r *request) work {
		arn, thumbprints := r.name(iamrules.OIDCProvider), r.thumbprints()
		return noResult(func() error { return r.ops.SetThumbprints(r.ctx, arn, thumbprints) })
	},
	"DeleteOpenIDConnectProvider": deleting(iamrules.OIDCProvider, (*iamops.Operator).DeleteOIDCProvider),

	"CreateSAMLProvider": func(r *request) work {
		p := &directory.SAMLProvider{Name: r.Required("Name", nameRule), Metadata: r.Required("SAMLMetadataDocument", documentRule), Tags: r.tags()}
		return func() (any, error) {
			err := r.ops.CreateSAMLProvider(r.ctx, p)
			return result{{"SAMLProviderArn", iamrules.SAMLProviderARN(r.view, p)}, {"Tags", optionalTags(p.Tags)}}, err
		}
	},
	"GetSAMLProvider": func(r *request) work {
		arn := r.name(iamrules.SAMLProvider)
		return answer(func() (iamops.SAMLProvider, error) { return r.ops.GetSAMLProvider(r.ctx, arn) }, func(p iamops.SAMLProvider) result {
			return append(samlDates(p), element{"SAMLMetadataDocument", p.Metadata}, element{"Tags", members[directory.Tag]{p.Tags}})
		})
	},
	"ListSAMLProviders": func(r *request) work {
		return func() (any, error) {
			providers, err := r.ops.ListSAMLProviders(r.ctx)
			word := func(p iamops.SAMLProvider) result {
				return append(samlDates(p), element{"Arn", iamrules.SAMLProviderARN(r.view, p.SAMLProvider)})
			}
			return result{{"SAMLProviderList", list(providers, word)}}, err
		}
	},
	"UpdateSAMLProvider": func(r *request) work {
		arn, metadata := r.name(iamrules.SAMLProvider), r.Required("SAMLMetadataDocument", documentRule)
		return answer(func() (string, error) { return r.ops.UpdateSAMLProvider(r.ctx, arn, metadata) }, under("SAMLProviderArn", same[string]))
	},
	"DeleteSAMLProvider": deleting(iamrules.SAMLProvider, (*iamops.Operator).DeleteSAMLProvider),
}

func (r *request) thumbprints() []string {
	return r.List("ThumbprintList", query.Rule{Min: 40, Max: 40}, iamrules.MaxThumbprints)
}

// oidcProvider gives the issuer as AWS does, without "https://"; Terraform compares it that way.
func oidcProvider(p *directory.OIDCProvider) result {
	return result{
		{"Url", shownIssuer(p.Issuer)}, {"ClientIDList", members[string]{p.Audiences}}, {"ThumbprintList", members[string]{p.Thumbprints}},
		{"CreateDate", optionalTime(p.Created)}, {"Tags", members[directory.Tag]{p.Tags}},
	}
}

func samlDates(p iamops.SAMLProvider) result {
	return result{{"CreateDate", optionalTime(p.Created)}, {"ValidUntil", optionalTime(p.ValidUntil)}}
}

// shownIssuer drops the scheme as AWS does, except before a port, which AWS does not allow. Terraform would
// take that host for a scheme, and replace the provider at every apply.
func shownIssuer(issuer string) string {
	bare := strings.TrimPrefix(issuer, "https://")
	if host, _, _ := strings.Cut(bare, "/"); strings.Contains(host, ":") {
		return issuer
	}
	return bare
}
