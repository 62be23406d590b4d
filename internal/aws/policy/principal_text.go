package policy

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

// principalID is the id of a user or role, or ROLE-ID:NAME for a role's session.
var principalID = regexp.MustCompile(`^(AIDA[A-Z0-9]{17}|AROA[A-Z0-9]{17}(:[\w+=,.@-]+)?)$`)

// IsPrincipalID reports whether a principal is given by id, which is how one that has been deleted reads back.
func IsPrincipalID(text string) bool { return principalID.MatchString(text) }

// isBindable reports whether an ARN names a user, a role or a role's session.
func isBindable(arn ARN) bool {
	kind, _, _ := strings.Cut(arn.Resource, "/")
	return slices.Contains([]string{"iam:user", "iam:role", "sts:assumed-role"}, arn.Service+":"+kind)
}

// ReplaceCallers returns a document in which each principal under "AWS" has been passed through replace.
// All other text stays as its author wrote it, on the same lines.
func ReplaceCallers(document string, replace func(principal string) string) string {
	var result strings.Builder
	copied := 0
	for _, item := range callerItems(document) {
		if text := replace(item.Text); text != item.Text {
			quoted, _ := json.Marshal(text) // a string always marshals
			result.WriteString(document[copied:item.Offset])
			result.Write(quoted)
			copied = item.EndOffset
		}
	}
	return result.String() + document[copied:]
}

// Callers returns a document's principals under "AWS", without compiling it.
func Callers(document string) (principals []string) {
	for _, item := range callerItems(document) {
		principals = append(principals, item.Text)
	}
	return principals
}

func callerItems(document string) (items []element) {
	for _, statement := range StatementNodes(document) {
		for _, member := range statement.Members {
			if member.Key.Text != "Principal" && member.Key.Text != "NotPrincipal" {
				continue
			}
			if callers := (element{Node: member.Value}).get("AWS"); callers.Node != nil {
				items = append(items, callers.list()...)
			}
		}
	}
	return items
}
