package authz

import (
	"context"
	"slices"
	"strings"
)

// ReadArchive is needed beside any action that reads the audit archive's bucket.
const ReadArchive = "keylease:ReadAuditArchive"

func changesS3(action string) bool {
	name, isS3 := strings.CutPrefix(strings.ToLower(action), "s3:")
	return isS3 && !strings.HasPrefix(name, "get") && !strings.HasPrefix(name, "list")
}

// alsoNeeded returns the further actions that an allowed request took.
func (r *Request) alsoNeeded() []string {
	if r.Bucket != "" && r.Principal.View.IsArchive(r.Bucket) {
		return append(slices.Clip(r.Also), ReadArchive)
	}
	return r.Also
}

// guardArchive has the last word on a request that policy allows in the audit archive's bucket.
// Only the server writes there, and it asks nobody.
func (e *evaluation) guardArchive(ctx context.Context, allowed Decision) Decision {
	req := e.req
	if changesS3(req.Action) || slices.ContainsFunc(req.Also, changesS3) {
		return Decision{Action: req.Action, Layer: RuleLayer, Reason: "the bucket holds the audit archive, which no caller may change"}
	}
	// The grant must be the caller's own: the bucket's policy may be older than the archive.
	own := *req
	own.Bucket = ""
	supposed := e.supposed
	e.req, e.supposed = &own, nil
	defer func() { e.req, e.supposed = req, supposed }()
	if further := e.decide(ctx, ReadArchive, Grant); !further.Allowed {
		return further
	}
	return allowed
}
