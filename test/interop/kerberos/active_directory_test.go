//go:build interop

package kerberos

import (
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/test/harness"
)

func TestActiveDirectoryIgnoresCaseAndSoDoWe(t *testing.T) {
	dc := harness.SharedRig(t, "samba-ad")
	server := harness.Start(t, `kerberos: {keytab: "${AD_SERVICE_KEYTAB}", service_principal: "${AD_SERVICE}", grants: {ALICE: [s3-read-only], bob: [s3-read-only]}}`, dc.Env()...)
	bucket, operator := server.Bucket(t), server.CLI(t, server.Admin)
	harness.Check(t, harness.Put(t, server.S3(server.Admin), bucket, "a", []byte("hello")))
	as := func(password string, args ...string) harness.Tool {
		env := []string{"KRB5_CONFIG=" + dc.Vars["AD_KRB5_CONFIG"], "KRB5CCNAME=FILE:" + filepath.Join(t.TempDir(), "ccache")}
		harness.NewTool(t, "/usr/bin/kinit", env...).Input(password+"\n").Run(t, args...)
		return server.CLI(t, aws.Credentials{}).With(env...)
	}

	key := getsecret(t, as("alice-password", "aLiCe"))
	if key.AccessKeyID != "alice@AD.EXAMPLE.TEST" {
		t.Fatalf("the key's id is %q", key.AccessKeyID)
	}
	harness.WantObject(t, server.S3(key), bucket, "a", []byte("hello"))
	operator.Run(t, "key", "disable", key.AccessKeyID)
	as("alice-password", "Alice").Fail(t, "KeyDisabled", "getsecret", "--replace")

	// With no PAC, nothing says that the ticket is Active Directory's.
	as("alice-password", "--no-request-pac", "Alice").Fail(t, "AmbiguousPrincipal", "getsecret")
	as("bob-password", "--no-request-pac", "Bob").Fail(t, "AmbiguousPrincipal", "getsecret")
	harness.WantObject(t, server.S3(getsecret(t, as("bob-password", "--no-request-pac", "bob"))), bucket, "a", []byte("hello"))
}
