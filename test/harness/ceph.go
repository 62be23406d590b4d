//go:build interop

package harness

import (
	"crypto/rand"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
)

// NewCeph makes a user for one test on the shared RGW, starting the rig if need be. Its buckets go
// when the test ends, since they live in RAM.
func NewCeph(t testing.TB) *Store {
	t.Helper()
	rig := SharedRig(t, "radosgw")
	user := UniqueName("gateway")
	key := aws.Credentials{AccessKeyID: rand.Text(), SecretAccessKey: rand.Text()}
	admin := NewTool(t, "/usr/bin/radosgw-admin", "CEPH_CONF="+rig.Vars["CEPH_CONF"])
	admin.Run(t, "user", "create", "--uid", user, "--display-name", user,
		"--access-key", key.AccessKeyID, "--secret-key", key.SecretAccessKey)
	t.Cleanup(func() { admin.Run(t, "user", "rm", "--uid", user, "--purge-data") })
	return &Store{Name: "ceph", Endpoint: rig.Vars["RGW_ENDPOINT"], Key: key}
}
