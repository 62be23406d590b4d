package authz

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/audit"
)

// alwaysTakeAway are the actions that can do nothing but end someone's access.
var alwaysTakeAway = []string{
	"keylease:RevokeSession", "keylease:DisableKey", "keylease:DeleteKey", "keylease:BlockSubject", "keylease:RevokeShare",
	"iam:DeleteAccessKey", "iam:DeleteUser", "iam:DeleteRole", "iam:DeleteGroup",
	"iam:DeleteOpenIDConnectProvider", "iam:RemoveClientIDFromOpenIDConnectProvider", "iam:DeleteSAMLProvider",
}

// readingVerbs begin the actions that change nothing. Any other counts as a change.
var readingVerbs = []string{"Get", "List", "Simulate", "Explain", "Export", "Review", "Suggest", "Search", "Verify", "Read", "Decode"}

// OnlyTakesAway reports whether an allowed request can do nothing but end access.
func (r *Request) OnlyTakesAway() bool {
	return slices.Contains(alwaysTakeAway, r.Action) || r.TakesAway != nil && r.TakesAway()
}

// shelf says where the history keeps an allowed request, if it does.
func (r *Request) shelf() audit.Shelf {
	if r.Issue != nil {
		return audit.Sessions
	}
	if r.Call.Service == S3 && r.Key != "" {
		return ""
	}
	_, name, _ := strings.Cut(r.Action, ":")
	if slices.ContainsFunc(readingVerbs, func(verb string) bool { return strings.HasPrefix(name, verb) }) {
		return ""
	}
	return audit.Changes
}
