//go:build interop

// Package scope_test holds a session to its scope on every store.
package scope_test

import (
	"os"
	"strconv"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/testkit/scopetest"
	"github.com/keylease/keylease/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func run(t *testing.T, store scopetest.Endpoint, requests int) {
	seed, _ := strconv.ParseUint(os.Getenv("KEYLEASE_SEED"), 10, 64)
	server := harness.Start(t, "backends:\n"+harness.Backend("store", store.URL, store.Key, "*"))
	session := func(policy string) aws.Credentials { return server.Session(t, policy) }
	scopetest.Run(t, scopetest.Target{Gateway: server.S3URL, Store: store, Session: session}, seed, requests)
}

func TestAScopeHolds(t *testing.T) {
	t.Run("scripted", func(t *testing.T) { run(t, scopetest.StartCareless(t), 600) })
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		requests := 300
		if store.Name == "swift" {
			requests = 100 // it is several times slower
		}
		run(t, scopetest.Endpoint{URL: store.Endpoint, Key: store.Key}, requests)
	})
}
