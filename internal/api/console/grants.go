package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/directory"
)

type grantRow struct {
	*directory.Grant
	// Kind is "group", "role" or "subject". It is empty for a plain name, which the provider's settings give a meaning.
	Kind, Grantee string
	Granted       []entityRow
}

type grantsView struct {
	Rows  []grantRow
	Pager pager
	// Providers is empty for a caller who may not edit grants.
	Providers []string
	Suggested []*directory.Policy
}

// policyLinks gives no link to a policy that does not exist.
func (q *request) policyLinks(names []string) (rows []entityRow) {
	for _, name := range names {
		row := entityRow{Name: name}
		if p := q.caller.View.Policy(name); p != nil {
			row.Link = link("/policy", "arn", q.caller.View.PolicyARN(p))
		}
		rows = append(rows, row)
	}
	return rows
}

func grantsPage(q *request) error {
	grants, err := q.iam().ListGrants(q.ctx())
	if err != nil {
		return err
	}
	view, search, from, next := grantsView{}, strings.ToLower(q.query("q")), q.query("from"), ""
	for i, grant := range grants {
		if grant.Name() < from || !strings.Contains(strings.ToLower(grant.Name()+"\n"+strings.Join(grant.Policies, "\n")), search) {
			continue
		}
		// The settings and the directory may each have a grant of one name, and those stay together.
		if len(view.Rows) >= pageSize && grant.Name() != grants[i-1].Name() {
			next = grant.Name()
			break
		}
		prefix, name := directory.SplitGrantee(grant.To)
		view.Rows = append(view.Rows, grantRow{grant, strings.TrimSuffix(prefix, ":"), name, q.policyLinks(grant.Policies)})
	}
	if view.Pager = q.pager("/grants", next); q.may("keylease:Apply", "*") {
		view.Providers, view.Suggested = q.Broker.Authenticator.ProviderNames(q.caller.View), q.suggestedPolicies()
	}
	return q.show("grants", "/grants", "Grants", view)
}

func addGrant(q *request) error {
	if q.field("to") == "" || q.field("policy") == "" {
		return apierr.Validation("Give a name and a policy.")
	}
	return q.editGrant(q.field("provider"), q.field("kind")+q.field("to"), func(policies []string) []string {
		return append(withoutPolicy(policies, q.field("policy")), q.field("policy"))
	})
}

func removeGrant(q *request) error {
	return q.editGrant(q.query("provider"), q.http.URL.Query().Get("to"), func(policies []string) []string { return withoutPolicy(policies, q.field("policy")) })
}

func withoutPolicy(policies []string, name string) []string {
	return slices.DeleteFunc(policies, func(other string) bool { return strings.EqualFold(other, name) })
}

// editGrant applies an access file, as the admin API would.
func (q *request) editGrant(provider, to string, edit func([]string) []string) error {
	file, err := q.Access.GrantRequest(q.caller.View, provider, to, edit)
	if err != nil {
		return err
	}
	// A grant that would not reach whom it means is refused, so that nobody relies on its Deny.
	file.Strict = true
	if q.previews() {
		file.DryRun, file.Impact = true, impactWindow
	}
	result, err := q.Access.Apply(q.ctx(), q.call, q.caller, file)
	if q.previews() {
		return q.showImpact(*cmp.Or(result.Impact, new(usage.Impact)), err)
	}
	if len(result.Changes) == 0 {
		return q.finish(err, "unchanged", "/grants")
	}
	return q.finish(err, "saved", "/grants")
}
