package s3_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	gatewayapi "github.com/keylease/keylease/internal/api/s3"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/backend/local"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// newHandler returns a gateway by itself, for what the server's settings cannot arrange.
func newHandler(t testing.TB, identities *servertest.Server, store backend.Backend, stall time.Duration, observers ...func(*audit.Event)) http.Handler {
	log := slog.New(slog.DiscardHandler)
	trail := audit.NewTrail(io.Discard, log)
	t.Cleanup(func() { check(t, trail.Close()) })
	return gatewayapi.New(gatewayapi.Config{
		Authenticator: authn.New(authn.Config{Directory: identities.Directory()}), Directory: identities.Directory(),
		Decider:      &authz.Decider{Trail: trail, Log: log, Now: time.Now, AllowAnonymous: true, Observers: observers},
		Backends:     backend.NewRouter([]backend.Route{{Buckets: []string{"*"}, ExactKeys: true, Backend: store}}),
		Budgets:      gatewayapi.Budgets{Signed: quota.NewPool("answers", 1<<30)},
		StallTimeout: stall, Log: log,
	})
}

func openStore(t testing.TB) backend.Backend {
	store, err := local.Open(local.Config{Dir: t.TempDir()})
	check(t, err)
	t.Cleanup(func() { check(t, store.Close()) })
	resp, err := store.Do(t.Context(), &backend.Request{Operation: "CreateBucket", Method: http.MethodPut, Bucket: bucket})
	check(t, err)
	check(t, resp.Body.Close())
	return store
}

func await(t *testing.T, event <-chan struct{}) {
	t.Helper()
	select {
	case <-event:
	case <-time.After(30 * time.Second):
		t.Fatal("still waiting")
	}
}

// startOpen returns a server whose policy lets anyone use the bucket's objects.
func startOpen(t *testing.T) *servertest.Server {
	g := startEmpty(t, "")
	g.Update(func(tx *directory.Tx) {
		document := directorytest.Document(t, policy.Bucket, bucketPolicy("Allow", "*", "data/*", ""))
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: bucket, Document: document})
	})
	return g.Server
}

func TestProgressKeepsATransferAndAStallEndsIt(t *testing.T) {
	identities := startOpen(t)
	synctest.Test(t, func(t *testing.T) {
		const patience, steps, size = 10 * time.Second, 4, 4 << 20
		server := servePipes(t, newHandler(t, identities, openStore(t), patience))

		conn, answers := server.dial("PUT /data/k", fmt.Sprint("Content-Length: ", size))
		for piece := range slices.Chunk(pattern(size), size/steps) {
			time.Sleep(patience / 2)
			_, err := conn.Write(piece)
			check(t, err)
		}
		wantStatus(t, answers, http.StatusOK)

		_, answers = server.dial("GET /data/k")
		for range steps {
			time.Sleep(patience / 3)
			_, err := io.CopyN(io.Discard, answers, size/steps)
			check(t, err)
		}

		_, unread := server.dial("GET /data/k")
		_, unsent := server.dial("PUT /data/k", "Content-Length: 10")
		_, refused := server.dial("PUT /other/k", "Content-Length: 10")
		stalled := time.Now()
		wantStatus(t, unsent, http.StatusBadRequest)
		if waited := time.Since(stalled); waited != patience {
			t.Errorf("an upload that stalled was ended after %v, want %v", waited, patience)
		}
		time.Sleep(time.Second)
		if n, _ := io.Copy(io.Discard, unread); n >= size {
			t.Error("a download that stalled was finished")
		}
		if _, err := io.Copy(io.Discard, refused); err != nil || time.Since(stalled) > 2*patience {
			t.Errorf("a refused upload that stalled was not closed in time: %v", err)
		}
	})
}

// slowStore answers as S3 does to a long copy: 200 at once, a space each second, and then the outcome.
type slowStore struct {
	seconds int
	outcome string
}

func (s slowStore) Do(context.Context, *backend.Request) (*backend.Response, error) {
	body, answer := io.Pipe()
	go func() {
		defer answer.Close()
		fmt.Fprint(answer, `<?xml version="1.0"?>`)
		for range s.seconds {
			time.Sleep(time.Second)
			fmt.Fprint(answer, " ")
		}
		fmt.Fprint(answer, s.outcome)
	}()
	return &backend.Response{Status: http.StatusOK, Body: body}, nil
}

func TestASlowCopyKeepsItsClientWaiting(t *testing.T) {
	identities := startOpen(t)
	for outcome, want := range map[string]string{
		"<CopyObjectResult><ETag>e</ETag></CopyObjectResult>": "<CopyObjectResult><ETag>e</ETag></CopyObjectResult>",
		"<Error><Code>SlowDown</Code></Error>":                "<Error><Code>SlowDown</Code>",
	} {
		synctest.Test(t, func(t *testing.T) {
			const clientPatience = 7 * time.Second
			server := servePipes(t, newHandler(t, identities, slowStore{30, outcome}, 10*time.Second))
			conn, answers := server.dial("PUT /data/copy", "X-Amz-Copy-Source: data/k")
			check(t, conn.SetReadDeadline(time.Now().Add(clientPatience)))
			resp, err := http.ReadResponse(answers, nil)
			check(t, err)
			defer resp.Body.Close()
			var body strings.Builder
			for err == nil {
				check(t, conn.SetReadDeadline(time.Now().Add(clientPatience)))
				_, err = io.CopyN(&body, resp.Body, 1)
			}
			declaration, rest, _ := strings.Cut(body.String(), "?>")
			if err != io.EOF || !strings.HasPrefix(declaration, "<?xml") || !strings.HasPrefix(strings.TrimSpace(rest), want) { //nolint:errorlint // CopyN returns it bare
				t.Errorf("got %q, %v", body.String(), err)
			}
		})
	}
}

func TestAFormsFileMayBeSlowButNotItsFields(t *testing.T) {
	identities := startOpen(t)
	const fields = "--b\r\nContent-Disposition: form-data; name=key\r\n\r\nk\r\n"
	const file = "--b\r\nContent-Disposition: form-data; name=file\r\n\r\n"
	const slow, end = "slow", "\r\n--b--\r\n"
	for start, want := range map[string]int{fields + file: http.StatusNoContent, strings.TrimSpace(fields): http.StatusBadRequest} {
		synctest.Test(t, func(t *testing.T) {
			const patience = 10 * time.Second
			rest := end
			if want != http.StatusNoContent {
				rest = "\r\n" + file + end
			}
			server := servePipes(t, newHandler(t, identities, openStore(t), patience))
			conn, answers := server.dial("POST /data", "Content-Type: multipart/form-data; boundary=b", fmt.Sprint("Content-Length: ", len(start+slow+rest)))
			sent := make(chan struct{})
			go func() {
				defer close(sent)
				for _, piece := range slices.Concat([]string{start}, strings.Split(slow, ""), []string{rest}) {
					fmt.Fprint(conn, piece)
					time.Sleep(patience / 3)
				}
			}()
			wantStatus(t, answers, want)
			conn.Close()
			<-sent
		})
	}
}
