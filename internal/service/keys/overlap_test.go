package keys_test

import (
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func TestNothingMadeWithAnOldSecretOutlivesTheOverlap(t *testing.T) {
	r := start(t, enabled)
	role := r.AddRole("ops", `{"Effect":"Allow","Principal":"*","Action":"sts:AssumeRole"}`, allowAll)
	old := r.create(r.Admin, wire.KeySpec{})
	fresh := r.obtain(r.Admin, on(old, "rotate"), wire.KeyRotation{Overlap: wire.Duration(20 * time.Minute)})
	session := r.Assume(old, "", "")
	made := []aws.Credentials{r.create(old, wire.KeySpec{}), r.create(session, wire.KeySpec{}), r.Assume(r.Assume(session, role, ""), role, "")}
	for i, creds := range made {
		r.wantS3(creds, "")
		if end := r.show(old).OldSecretExpiresAt; !creds.Expires.Equal(end) {
			t.Errorf("credential %d ends at %s, and the old secret at %s", i, creds.Expires, end)
		}
	}
	if child := r.create(r.Assume(fresh, "", ""), wire.KeySpec{}); !child.Expires.Equal(fresh.Expires) {
		t.Errorf("a key made through the new secret ends at %s, want %s", child.Expires, fresh.Expires)
	}
}
