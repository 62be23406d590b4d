package usage_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// BenchmarkTenThousandUsers has each user read twenty names.
func BenchmarkTenThousandUsers(b *testing.B) {
	s := servertest.Start(b, "")
	own := directorytest.Document(b, policy.Identity, servertest.Policy(allowAll))
	var ids []string
	s.Update(func(tx *directory.Tx) {
		for i := range 10_000 {
			user := &directory.User{Entity: tx.NewEntity("AIDA", fmt.Sprint("user", i), "/")}
			user.Inline, ids = map[string]*directory.Document{"own": own}, append(ids, user.ID)
			directory.Users.Put(tx, user)
		}
	})
	s.Clock.Advance(2 * units.Day)
	recorder, err := usage.NewRecorder(b.Context(), s.Directory().DB, slog.New(slog.DiscardHandler), time.Now)
	for i := 0; i < len(ids) && err == nil; i++ {
		for name := range 20 {
			recorder.Consume(audit.Batch{Events: []audit.Event{{
				Time: s.Clock.Now(), Service: "s3", Source: "127.0.0.1", Origin: audit.Origin{User: fmt.Sprint("user", i)}, Outcome: audit.Allowed,
				Action: "s3:GetObject", Resource: fmt.Sprint("arn:aws:s3:::data/", i, "/", name), Grounds: audit.Grounds{UserID: ids[i]},
			}}})
		}
		if i%1000 == 999 {
			err = recorder.Flush(b.Context())
		}
	}
	servertest.WantCode(b, err, "")
	b.Run("impact", func(b *testing.B) {
		request := wire.ApplyRequest{AccessFile: wire.AccessFile{Text: "users: {user7: {}}"}, DryRun: true, Impact: wire.Duration(units.Day)}
		for b.Loop() {
			var out wire.Applied
			if err := s.CallAdmin(s.Admin, http.MethodPost, "/access", request, &out); err != nil || len(out.WouldDeny) != 20 {
				b.Fatal(len(out.WouldDeny), err)
			}
		}
	})
	b.Run("review", func(b *testing.B) {
		for b.Loop() {
			var out wire.Review
			if err := s.CallAdmin(s.Admin, http.MethodGet, "/review?unused_for=1d", nil, &out); err != nil || len(out.Findings)+out.Omitted < 10_000 {
				b.Fatal(len(out.Findings), out.Omitted, err)
			}
		}
	})
}
