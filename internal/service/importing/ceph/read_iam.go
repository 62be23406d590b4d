package ceph

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strings"
)

// roles reads those of the key's own tenant, which are all that RGW shows it.
func (c *Client) roles(ctx context.Context) ([]*role, error) {
	var roles []*role
	for form := (url.Values{}); ; {
		var page struct {
			Roles  []*role `xml:"ListRolesResult>Roles>member"`
			Marker string  `xml:"ListRolesResult>Marker"`
		}
		if err := c.iam(ctx, "ListRoles", form, &page); err != nil {
			return nil, err
		}
		if roles = append(roles, page.Roles...); page.Marker == "" {
			break
		}
		if page.Marker == form.Get("Marker") || len(roles) > maxEntries {
			return nil, errForeign
		}
		form.Set("Marker", page.Marker)
	}
	slices.SortFunc(roles, func(a, b *role) int { return cmp.Compare(a.Name, b.Name) })
	for _, r := range roles {
		var listed struct {
			Names []string `xml:"ListRolePoliciesResult>PolicyNames>member"`
		}
		if err := c.iam(ctx, "ListRolePolicies", url.Values{"RoleName": {r.Name}}, &listed); err != nil {
			return nil, err
		}
		for _, name := range listed.Names {
			var got struct {
				Text string `xml:"GetRolePolicyResult>PolicyDocument"`
			}
			if err := c.iam(ctx, "GetRolePolicy", url.Values{"RoleName": {r.Name}, "PolicyName": {name}}, &got); err != nil {
				return nil, err
			}
			r.policies = append(r.policies, document{name, got.Text})
		}
	}
	return roles, nil
}

func (c *Client) audiences(ctx context.Context) (map[string][]string, error) {
	var listed struct {
		List struct {
			// Releases differ in this element's name.
			Members []struct{ Arn string } `xml:",any"`
		} `xml:"ListOpenIDConnectProvidersResult>OpenIDConnectProviderList"`
	}
	if err := c.iam(ctx, "ListOpenIDConnectProviders", url.Values{}, &listed); err != nil {
		return nil, err
	}
	audiences := map[string][]string{}
	for _, provider := range listed.List.Members {
		var got struct {
			ClientIDs []string `xml:"GetOpenIDConnectProviderResult>ClientIDList>member"`
		}
		if err := c.iam(ctx, "GetOpenIDConnectProvider", url.Values{"OpenIDConnectProviderArn": {provider.Arn}}, &got); err != nil {
			return nil, err
		}
		_, issuer, _ := strings.Cut(provider.Arn, ":oidc-provider/")
		audiences[issuer] = got.ClientIDs
	}
	return audiences, nil
}
