package accessfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

const guarded = `policies:
  read: {document: {Statement: [{Effect: Allow, Action: "s3:GetObject", Resource: "*"}, {Effect: Allow, Action: "s3:ListBucket", Resource: "*"}]}}
  stop: {document: {Statement: [{Effect: Deny, Action: "s3:PutObject", Resource: "*"}]}}
groups:
  readers: {policies: [read]}
  stopped: {policies: [stop]}
  slow: {limits: {concurrent: 1}}
roles:
  job: {trust: {Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {AWS: "arn:aws:iam:::user/alice"}}]}}
users:
  admin: {policies: [AdministratorAccess]}
  alice: {groups: [readers, stopped, slow], boundary: s3-read-only, tags: {team: a}}
  bob: {policies: [read]}
  leaver: {policies: [s3-admin]}
`

func TestAFileThatOnlyTakesAwayIsAppliedWithoutTheTrail(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "trail")
	equal(t, os.Mkdir(dir, 0o700), nil)
	// Every event needs a new file, so the trail fails as soon as its directory is gone.
	f := fixture{servertest.Start(t, fmt.Sprintf("audit: {file: %q, max_size: 1, max_files: 100}", filepath.Join(dir, "audit.log"))), t}
	f.apply(guarded, wire.ApplyRequest{})
	before, prune := f.export(), wire.ApplyRequest{Prune: true}
	equal(t, os.RemoveAll(dir), nil)
	_, err := f.try(f.Admin, keepAdmin, wire.ApplyRequest{DryRun: true}) // the first write to fail
	servertest.WantCode(t, err, "ServiceUnavailable")

	version := f.view().Version()
	for _, edit := range [][2]string{
		{"s3:ListBucket", "s3:*"},
		{"s3:PutObject", "s3:PutObjectAcl"},
		{"stopped, slow]", "slow]"},
		{"stopped, slow]", "stopped]"},
		{"stopped: {policies: [stop]}", "stopped: {}"},
		{"concurrent: 1", "concurrent: 2"},
		{"user/alice", "user/bob"},
		{"job: {", "job: {max_session: 2h, "},
		{"boundary: s3-read-only, ", ""},
		{"team: a", "team: b"},
		{"bob: {", "bob: {groups: [stopped], "},
		{"bob: {", `bob: {inline: {p: {Statement: {Effect: Allow, Action: "s3:*", Resource: "*"}}}, `},
		{"[s3-admin]", "[s3-admin, read]"},
		{"leaver:", "joiner:"},
	} {
		_, err := f.try(f.Admin, strings.Replace(guarded, edit[0], edit[1], 1), prune)
		if servertest.Code(err) != "ServiceUnavailable" || !strings.Contains(err.Error(), "may do more") || f.view().Version() != version {
			t.Fatalf("%q: %v", edit, err)
		}
	}

	narrower := strings.NewReplacer(
		"  leaver: {policies: [s3-admin]}\n", "", "[readers, ", "[", "bob: {policies: [read]}", "bob: {policies: [stop], boundary: read}",
		`, {Effect: Allow, Action: "s3:ListBucket", Resource: "*"}`, "",
	).Replace(guarded)
	f.apply(narrower, prune)
	equal(t, os.Mkdir(dir, 0o700), nil)
	if after := f.export(); after == before || strings.Contains(after, "leaver") || len(f.apply(narrower, prune)) > 0 {
		t.Errorf("the directory is now:\n%s", after)
	}
}
