package authz

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/state/session"
)

// forbiddenByKind holds AWS's limits on what each kind of session can call, whatever its policies say.
func forbiddenByKind(caller *authn.Principal, action, resource string, need Need) (reason string) {
	switch {
	case action == "keylease:RevokeSession" && need == NoDeny:
		return ""
	case caller.Session != nil && caller.Session.Kind == session.FederationToken && !strings.HasPrefix(action, "s3:"):
		return "credentials from GetFederationToken can call only S3 and GetCallerIdentity, and revoke themselves"
	case !caller.NeedsMFAToAdminister():
		return ""
	case strings.HasPrefix(action, "iam:"):
		return "credentials from GetSessionToken can call IAM only if an MFA code was given"
	case strings.HasPrefix(action, "keylease:") && need == Grant && !slices.Contains(caller.Names.ARNs, resource):
		// The admin API does IAM's work by other means: it applies policies, and makes keys for any user.
		return "credentials from GetSessionToken can reach beyond their own keys and sessions only if an MFA code was given"
	}
	return ""
}
