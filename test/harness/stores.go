//go:build interop

package harness

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

const builtin = "builtin"

var (
	packagedStores = []string{"ceph", "seaweedfs", "swift"} // their rigs install them
	optionalStores = []string{"minio", "versitygw"}         // run if a program of that name is on PATH
	slowStores     = []string{"ozone"}                      // run only if KEYLEASE_STORES names them
)

// Store is a real S3 store and the gateway's key for it. Except on Ceph, other tests use the same key
// at the same time, so name buckets with UniqueName.
type Store struct {
	Name     string
	Endpoint string
	Key      aws.Credentials
}

// NewStore returns the named store, starting its rig if need be.
func NewStore(t testing.TB, name string) *Store {
	t.Helper()
	if name == "ceph" {
		return NewCeph(t)
	}
	vars := SharedRig(t, name).Vars
	key := aws.Credentials{AccessKeyID: vars["STORE_ACCESS_KEY"], SecretAccessKey: vars["STORE_SECRET_KEY"]}
	return &Store{Name: name, Endpoint: vars["STORE_ENDPOINT"], Key: key}
}

// Backends returns settings that send every bucket to the store. Lines with four spaces of
// indentation may be appended, to add settings to the backend.
func (s *Store) Backends() string { return "backends:\n" + Backend(s.Name, s.Endpoint, s.Key, "*") }

// S3 returns a client that goes straight to the store, to see what the gateway did there.
func (s *Store) S3() *s3.Client {
	return s3.NewFromConfig(sdkConfig(s.Endpoint, s.Key, plainHTTP), pathStyle)
}

// Backend returns one element of the "backends" setting.
func Backend(name, endpoint string, key aws.Credentials, buckets ...string) string {
	patterns, _ := json.Marshal(buckets) // strings always marshal
	return fmt.Sprintf("  - name: %q\n    endpoint: %q\n    access_key_id: %q\n    secret_access_key: %q\n    buckets: %s\n",
		name, endpoint, key.AccessKeyID, key.SecretAccessKey, patterns)
}

// EachRemoteStore runs a test in parallel on every store but the built-in one.
func EachRemoteStore(t *testing.T, test func(t *testing.T, store *Store)) {
	for _, name := range chosenStores(t) {
		if name == builtin {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, NewStore(t, name))
		})
	}
}

// EachStore runs a test in parallel on every store. backends is the settings to start with.
func EachStore(t *testing.T, test func(t *testing.T, backends string)) {
	if slices.Contains(chosenStores(t), builtin) {
		t.Run(builtin, func(t *testing.T) {
			t.Parallel()
			test(t, "")
		})
	}
	EachRemoteStore(t, func(t *testing.T, store *Store) { test(t, store.Backends()) })
}

// chosenStores returns the names in KEYLEASE_STORES, or else every store that can be had and is not slow.
func chosenStores(t testing.TB) []string {
	t.Helper()
	names := slices.Concat([]string{builtin}, packagedStores)
	if list := os.Getenv("KEYLEASE_STORES"); list != "" {
		known, chosen := slices.Concat(names, optionalStores, slowStores), strings.Split(list, ",")
		for _, name := range chosen {
			if !slices.Contains(known, name) {
				t.Fatalf("KEYLEASE_STORES has %q; separate any of %q with commas", name, known)
			}
		}
		return chosen
	}
	for _, name := range optionalStores {
		if _, err := exec.LookPath(name); err == nil {
			names = append(names, name)
		}
	}
	return names
}
