package console

import "github.com/keylease/keylease/internal/service/iamrules"

type menuGroup struct {
	Title string
	Items []menuItem
}

type menuItem struct {
	Path, Title, Icon string
	// The item is shown to those who may take action on all resources of kind, or on "*" if there is no kind.
	action string
	kind   iamrules.Kind
}

var wholeMenu = []menuGroup{
	{"You", []menuItem{
		{Path: "/", Title: "My access", Icon: "person"},
		{Path: "/credentials", Title: "Get credentials", Icon: "clock"},
		{Path: "/keys", Title: "My keys", Icon: "key"},
	}},
	{"Operate", []menuItem{
		{Path: "/overview", Title: "Overview", Icon: "bars", action: "keylease:GetStatus"},
		{Path: "/denials", Title: "Denials", Icon: "stop", action: "keylease:ListDenials"},
		{Path: "/simulator", Title: "Simulator", Icon: "play", action: "iam:SimulatePrincipalPolicy", kind: iamrules.User},
		{Path: "/revoke", Title: "Revoke", Icon: "power", action: "keylease:RevokeSession"},
	}},
	{"Directory", []menuItem{
		{Path: "/users", Title: "Users", Icon: "card", action: "iam:ListUsers", kind: iamrules.User},
		{Path: "/groups", Title: "Groups", Icon: "people", action: "iam:ListGroups", kind: iamrules.Group},
		{Path: "/roles", Title: "Roles", Icon: "shield", action: "iam:ListRoles", kind: iamrules.Role},
		{Path: "/policies", Title: "Policies", Icon: "sheet", action: "iam:ListPolicies", kind: iamrules.Policy},
		{Path: "/keys/all", Title: "All keys", Icon: "key", action: "keylease:ListKeys"},
	}},
}

func (q *request) menu() (menu []menuGroup) {
	for _, group := range wholeMenu {
		shown := menuGroup{Title: group.Title}
		for _, item := range group.Items {
			resource := "*"
			if item.kind != "" {
				resource = item.kind.ARN(q.caller.View, "/", "")
			}
			if item.action == "" || q.may(item.action, resource) {
				shown.Items = append(shown.Items, item)
			}
		}
		if shown.Items != nil {
			menu = append(menu, shown)
		}
	}
	return menu
}
