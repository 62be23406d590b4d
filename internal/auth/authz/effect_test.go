package authz

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/state/audit"
)

func TestEveryActionOfOursIsClassed(t *testing.T) {
	const reads, changes, takesAway = "reads", "changes", "takes away"
	want := map[string]string{
		"Explain": reads, "Export": reads, "GetKey": reads, "GetStatus": reads, "GetSubject": reads,
		"ListDenials": reads, "ListGrants": reads, "ListKeys": reads, "ListSubjects": reads, "Review": reads,
		"ListAccess": reads, "ListSessions": reads, "ReadAuditArchive": reads, "SearchAudit": reads, "VerifyAudit": reads,
		"Apply": changes, "CreateKey": changes, "EnableKey": changes, "ImportKey": changes, "RotateKMS": changes,
		"RotateKey": changes, "UnblockSubject": changes, "UnlockBucket": changes,
		"ExtendKey": changes, "ImportSite": changes, "SetBucketOwner": changes,
		"GetBucketOwner": reads, "ListBucketOwners": reads, "GetUsage": reads, "SimulateImpact": reads, "Suggest": reads,
		"ListShares": reads, "CreateShare": changes, "RevokeShare": takesAway,
		"BlockSubject": takesAway, "DeleteKey": takesAway, "DisableKey": takesAway, "RevokeSession": takesAway,
	}
	for _, action := range vocabulary.Actions {
		if action.Service != Keylease {
			continue
		}
		req := &Request{Call: &Call{Service: Keylease}, Action: action.Name}
		class := want[action.Name[len("keylease:"):]]
		if kept := req.shelf() == audit.Changes; class == "" || kept != (class != reads) || req.OnlyTakesAway() != (class == takesAway) {
			t.Errorf("%s: want %q; kept as a change: %t, only takes away: %t", action.Name, class, kept, req.OnlyTakesAway())
		}
	}
}
