package accessfile_test

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/state/directory"
)

const limited = `groups:
  interns:
    limits: {requests_per_second: 10}
users:
  alice:
    groups: [interns]
    limits: {concurrent: 0, bytes_per_second: 1024KiB}
`

func TestLimitsAreAppliedExportedAndRemoved(t *testing.T) {
	f := start(t)
	stored := func() int { return directory.CallerLimits.Len(f.view()) }
	f.apply("users: {alice: {limits: {}}}", wire.ApplyRequest{})
	equal(t, stored(), 0)

	changes := strings.Join(f.apply(limited, wire.ApplyRequest{}), "\n")
	for _, want := range []string{"limit requests_per_second: 10", "limit concurrent: 0", "limit bytes_per_second: 1MiB"} {
		if !strings.Contains(changes, want) {
			t.Errorf("no %q in:\n%s", want, changes)
		}
	}
	exported := f.export()
	if !strings.Contains(exported, "    limits:\n      concurrent: 0\n      bytes_per_second: 1MiB\n") {
		t.Error(exported)
	}
	equal(t, len(f.apply(exported, wire.ApplyRequest{Prune: true})), 0)
	equal(t, stored(), 2)

	f.apply("users: {alice: {}}", wire.ApplyRequest{})
	equal(t, stored(), 1)
	f.apply(limited, wire.ApplyRequest{})
	f.apply("users: {admin: {policies: [AdministratorAccess]}}", wire.ApplyRequest{Prune: true})
	equal(t, stored(), 0)
}

func TestBadLimitsAreRefused(t *testing.T) {
	f := start(t)
	for _, limit := range []string{"concurrent: -1", "concurrent:", "requests_per_second: 1.5", "bytes_per_second: fast", "concurent: 1"} {
		_, err := f.try(f.Admin, "users:\n  alice:\n    limits:\n      "+limit+"\n", wire.ApplyRequest{})
		if err == nil || !strings.Contains(err.Error(), "line 4") {
			t.Errorf("%s: %v", limit, err)
		}
	}
	equal(t, directory.CallerLimits.Len(f.view()), 0)
}
