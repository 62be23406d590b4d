//go:build interop

package kerberos

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

func TestAPrincipalsKeyPausesAndCanBeBlocked(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	server := harness.Start(t, settings+"managed_keys: {require_sign_in_within: 4s}\n", kdc.Env()...)
	bucket, operator := server.Bucket(t), server.CLI(t, server.Admin)
	harness.Check(t, harness.Put(t, server.S3(server.Admin), bucket, "a", []byte("hello")))
	operator.Run(t, "apply", "-f", harness.WriteFile(t, "access.yaml", `grants: {kerberos: {"b*": [s3-read-only]}}`))
	bob := kinit(t, kdc, server, "bob", "bob-password")
	key := getsecret(t, bob)

	harness.Eventually(t, func() error {
		if _, err := harness.Get(t, server.S3(key), bucket, "a"); err == nil || !strings.Contains(err.Error(), "paused") {
			return errors.Join(errors.New("the key has not paused"), err)
		}
		return nil
	})
	bob.Run(t, "getsecret", "--renew")
	harness.WantObject(t, server.S3(key), bucket, "a", []byte("hello"))

	if said := operator.Run(t, "subject", "block", "kerberos:bob"); !strings.Contains(said, "Blocked kerberos:bob@EXAMPLE.TEST") {
		t.Errorf("block said: %s", said)
	}
	bob.Fail(t, "blocked", "getsecret", "--replace")
	_, err := harness.Get(t, server.S3(key), bucket, "a")
	harness.WantCode(t, err, "InvalidAccessKeyId")
	operator.Run(t, "subject", "unblock", "kerberos:bob")
	harness.WantObject(t, server.S3(getsecret(t, bob, "--replace")), bucket, "a", []byte("hello"))
}

func TestASignInIsKnownOnAnotherNodeAtOnce(t *testing.T) {
	kdc := harness.SharedRig(t, "kerberos")
	shared := settings + fmt.Sprintf("store: {url: %q}\nkms: {file: %q}\n",
		harness.NewDatabase(t, harness.SharedRig(t, "postgres")), filepath.Join(t.TempDir(), "master.key"))
	server, other := harness.Start(t, shared, kdc.Env()...), harness.Start(t, shared, kdc.Env()...)
	bob := kinit(t, kdc, server, "bob", "bob-password")
	bob.Fail(t, "has no key", "getsecret", "--renew")
	if said := other.CLI(t, server.Admin).Run(t, "subject", "block", "kerberos:BOB@example.test"); !strings.Contains(said, "Blocked kerberos:bob@EXAMPLE.TEST") {
		t.Errorf("block said: %s", said)
	}
	bob.Fail(t, "blocked", "getsecret")
}
