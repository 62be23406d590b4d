package console

import (
	"slices"

	"github.com/keylease/keylease/internal/service/iamrules"
)

type menuGroup struct {
	Title string
	Items []menuItem
}

// menuItem leads to the first of its pages. If it has several, they are tabs.
type menuItem struct {
	Title, Icon string
	Pages       []menuPage
}

type menuPage struct {
	Path, Title string
	// The page is offered to those who may take action on all resources of kind, or on "*" if there is no kind.
	action string
	kind   iamrules.Kind
}

var wholeMenu = []menuGroup{
	{"You", []menuItem{
		{"Files", "folder", []menuPage{{Path: "/files", Title: "Files"}, {Path: "/shares", Title: "Share links"}}},
		{"My access", "person", []menuPage{{Path: "/"}}},
		{"Get credentials", "clock", []menuPage{{Path: "/credentials"}}},
		{"My keys", "key", []menuPage{{Path: "/keys"}}},
	}},
	{"Watch", []menuItem{
		{"Overview", "bars", []menuPage{{Path: "/overview", action: "keylease:GetStatus"}}},
		{"Denials", "stop", []menuPage{{Path: "/denials", action: "keylease:ListDenials"}}},
		{"Audit", "search", []menuPage{{Path: "/audit", action: "keylease:SearchAudit"}}},
		{"Sessions", "power", []menuPage{
			{Path: "/sessions", Title: "Live sessions", action: "keylease:ListSessions"},
			{Path: "/revoke", Title: "Revoke", action: "keylease:RevokeSession"},
		}},
		{"Review", "check", []menuPage{{Path: "/review", action: "keylease:Review"}}},
	}},
	{"Manage", []menuItem{
		{"Buckets", "bucket", []menuPage{{Path: "/buckets", action: "keylease:ListBucketOwners"}}},
		{"People", "people", []menuPage{
			{Path: "/people", Title: "People", action: "keylease:ListSubjects"},
			{Path: "/grants", Title: "Grants", action: "keylease:ListGrants"},
		}},
		{"Users", "card", []menuPage{
			{Path: "/users", Title: "Users", action: "iam:ListUsers", kind: iamrules.User},
			{Path: "/groups", Title: "Groups", action: "iam:ListGroups", kind: iamrules.Group},
		}},
		{"Roles", "shield", []menuPage{{Path: "/roles", action: "iam:ListRoles", kind: iamrules.Role}}},
		{"Policies", "sheet", []menuPage{
			{Path: "/policies", Title: "Policies", action: "iam:ListPolicies", kind: iamrules.Policy},
			{Path: "/simulator", Title: "Simulator", action: "iam:SimulatePrincipalPolicy", kind: iamrules.User},
		}},
		{"All keys", "key", []menuPage{{Path: "/keys/all", action: "keylease:ListKeys"}}},
	}},
}

// Has tells whether one of the item's pages is at path.
func (item menuItem) Has(path string) bool {
	return slices.ContainsFunc(item.Pages, func(p menuPage) bool { return p.Path == path })
}

// menu also returns the tabs of the page that was asked for, if it has any.
func (q *request) menu() (menu []menuGroup, tabs []menuPage) {
	for _, group := range wholeMenu {
		shown := menuGroup{Title: group.Title}
		for _, item := range group.Items {
			item.Pages = slices.DeleteFunc(slices.Clone(item.Pages), func(p menuPage) bool { return !q.offers(p) })
			if len(item.Pages) > 0 {
				shown.Items = append(shown.Items, item)
			}
			if len(item.Pages) > 1 && item.Has(q.http.URL.Path) {
				tabs = item.Pages
			}
		}
		if shown.Items != nil {
			menu = append(menu, shown)
		}
	}
	return menu, tabs
}

func (q *request) offers(p menuPage) bool {
	resource := "*"
	if p.kind != "" {
		resource = p.kind.ARN(q.caller.View, "/", "")
	}
	return p.action == "" || q.may(p.action, resource)
}
