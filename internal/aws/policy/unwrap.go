package policy

import (
	"net/url"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/base/jsontree"
)

// wrapperKeys lead to the policy in what `aws iam get-*`, `aws s3api get-bucket-policy` and
// `mc admin policy info` print.
var wrapperKeys = []string{"PolicyVersion", "Document", "PolicyDocument", "Role", "AssumeRolePolicyDocument", "policyInfo", "Policy"}

// Wrapped is a policy that was found inside a tool's output.
type Wrapped struct {
	// Path is the keys that lead to it, such as "PolicyVersion.Document".
	Path string
	// Kind is the one that the tool's output implies.
	Kind Kind
	// Text is the policy. Space before it keeps each value at its line and column, unless it was a JSON string.
	Text string
}

// Unwrap finds the policy in a tool's output. It finds none in a bare policy.
func Unwrap(text string) (Wrapped, bool) {
	node, err := jsontree.Parse(text)
	if err != nil {
		return Wrapped{}, false
	}
	at := element{Node: node}
	for at.get("Statement").Node == nil && at.Kind != jsontree.String {
		i := slices.IndexFunc(wrapperKeys, func(key string) bool { return at.get(key).Node != nil })
		if i < 0 {
			return Wrapped{}, false
		}
		at = at.get(wrapperKeys[i])
	}
	found := Wrapped{Path: at.path, Text: at.Text}
	if at.Kind != jsontree.String {
		found.Text = strings.Repeat("\n", at.Line-1) + strings.Repeat(" ", at.Column-1) + text[at.Offset:at.EndOffset]
	} else if decoded, err := url.PathUnescape(at.Text); err == nil && strings.HasPrefix(at.Text, "%") {
		found.Text = decoded // as IAM itself sends it
	}
	switch {
	case strings.HasSuffix(at.path, "AssumeRolePolicyDocument"):
		found.Kind = Trust
	case at.path == "Policy" && at.Kind == jsontree.String:
		found.Kind = Bucket
	}
	return found, at.path != ""
}
