package admin

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/client/adminclient"
	"github.com/keylease/keylease/internal/state/audit"
)

type inProcess struct{ http.Handler }

func (p inProcess) Do(r *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	p.ServeHTTP(answer, r)
	return answer.Result(), nil
}

func TestProgressComesBeforeAResultOrAnError(t *testing.T) {
	for _, failure := range []error{nil, apierr.Unavailable("The store", errors.New("down"))} {
		synctest.Test(t, func(t *testing.T) {
			log := slog.New(slog.DiscardHandler)
			trail := audit.NewTrail(io.Discard, log)
			defer trail.Close()
			handler := New(nil, &authz.Decider{Trail: trail, Log: log, Now: time.Now}, quota.NewPool("bodies", 1<<20), []Route{{
				Method: http.MethodGet, Path: "/audit/verification",
				Authenticate: func(http.ResponseWriter, *Request) (*authn.Principal, error) { return nil, nil },
				Run: func(_ context.Context, req *Request) (any, error) {
					progress := req.progress()
					for done := range 5 {
						progress(done, 5)
						time.Sleep(progressInterval / 2)
					}
					return wire.ArchiveReport{Files: 5}, failure
				},
			}})
			var heard []int
			client := &adminclient.Client{URL: "http://node", HTTP: inProcess{handler}, Authorization: secret.New("any")}
			report, err := client.VerifyAudit(t.Context(), func(p wire.Progress) { heard = append(heard, p.Done) })
			_, refused := errors.AsType[*adminclient.Error](err)
			if !slices.Equal(heard, []int{2, 4}) || refused != (failure != nil) || (report.Files == 5) == refused {
				t.Errorf("heard %v, then %+v, %v", heard, report, err)
			}
		})
	}
}
