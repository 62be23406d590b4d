package sts

import (
	"context"
	"strings"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/idp/webhook"
	"github.com/keylease/keylease/internal/state/directory"
)

var (
	// The token goes to the hook in a URL.
	customTokenRule = query.Rule{Min: 1, Max: 16 << 10}
	// minio-go sends RoleArn even when it is empty.
	customRoleRule = query.Rule{Max: query.ARNRule.Max}
)

// CustomToken is the SignIn of AssumeRoleWithCustomToken.
func CustomToken(hook *webhook.Provider) SignIn {
	return func(ctx context.Context, req *query.Request, view *directory.View) (*Admission, error) {
		req.Call.Provider = hook.Name()
		role := req.Optional("RoleArn", customRoleRule)
		ask := ReadAsk(req)
		if !isPlaceholderRole(view, role) {
			ask.RoleARN = role
		}
		ask.SessionName = req.Optional("RoleSessionName", SessionNameRule)
		token := req.Secret("Token", customTokenRule)
		if err := req.Finish(); err != nil {
			return nil, err
		}
		approval, err := hook.Verify(ctx, token, req.Call.Source)
		if err != nil {
			return nil, err
		}
		return &Admission{
			Identity: approval.Identity, Ask: ask, NotAfter: req.Call.Time.Add(approval.MaxLifetime),
			Details: []Detail{NewDetail("AssumedUser", approval.Identity.ID())},
		}, nil
	}
}

// isPlaceholderRole recognises the ARN by which MinIO's clients name the hook, unless a role has been made to stand behind it.
func isPlaceholderRole(view *directory.View, arn string) bool {
	name, ok := view.ParseIAMARN(arn, "role")
	return ok && strings.HasPrefix(arn, "arn:minio:") && directory.Roles.Get(view, name.Name) == nil
}
