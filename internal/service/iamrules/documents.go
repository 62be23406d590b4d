package iamrules

import (
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// MaxDocumentSize bounds one policy, and all inline policies of one holder together, in bytes.
const MaxDocumentSize = 128 << 10

// sharedIssuers sign tokens for all their customers, and let each choose the audience.
var sharedIssuers = []string{"token.actions.githubusercontent.com", "gitlab.com", "app.terraform.io", "agent.buildkite.com"}

// ParseDocument checks a policy of kind Identity or Trust. The cause of a MalformedPolicyDocument
// is a *policy.Error, which has the place.
func ParseDocument(text string, kind policy.Kind) (*directory.Document, error) {
	if len(text) > MaxDocumentSize {
		return nil, limitExceeded("The policy has %d bytes, over the limit of %d; shorten or split it.", len(text), MaxDocumentSize)
	}
	// The AWS CLI passes on a file's byte-order mark.
	parsed, err := policy.Parse([]byte(strings.TrimPrefix(text, "\uFEFF")), policy.Options{Kind: kind})
	if err == nil {
		err = checkSharedIssuers(parsed)
	}
	if err != nil {
		return nil, apierr.New(http.StatusBadRequest, "MalformedPolicyDocument", "%s", err).Because(err)
	}
	return directory.NewDocument(parsed), nil
}

func checkSharedIssuers(trust *policy.Policy) error {
	for _, grant := range trust.FederatedGrants() {
		_, issuer, _ := strings.Cut(strings.ToLower(grant.Provider), ":oidc-provider/")
		issuer = strings.TrimSuffix(issuer, "/")
		isSubject := func(key string) bool { return key == issuer+":sub" || key == "jwt:sub" || key == "keylease:subject" }
		if slices.Contains(sharedIssuers, issuer) && !slices.ContainsFunc(grant.Keys, isSubject) {
			return &policy.Error{
				Line: grant.Statement.Line, Column: grant.Statement.Column,
				Message: "anyone can get a token from " + issuer + ", so this statement would admit them all; " +
					"add a StringEquals or StringLike condition on " + issuer + ":sub that names your organization or project",
			}
		}
	}
	return nil
}
