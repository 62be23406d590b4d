package keys_test

import (
	"net/http"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func (r rig) sessionToken(caller aws.Credentials, in *sts.GetSessionTokenInput) aws.Credentials {
	r.t.Helper()
	out, err := r.STS(caller).GetSessionToken(r.t.Context(), in)
	r.must(err)
	return servertest.Credentials(out.Credentials)
}

func TestASessionTokenAdministersOnlyWithMFA(t *testing.T) {
	const seed = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
	r, serial := start(t, enabled), ""
	r.AddUser("bob", allowAll)
	r.Update(func(tx *directory.Tx) {
		device := &directory.MFADevice{Entity: tx.NewEntity(directory.MFADeviceIDPrefix, "phone", "/"), UserID: directory.Users.Get(tx.View, "admin").ID}
		tx.PutMFADevice(device, secret.New(seed))
		serial = tx.MFASerial(device)
	})
	code, err := totp.GenerateCode(seed, r.Clock.Now())
	r.must(err)
	withMFA := r.sessionToken(r.Admin, &sts.GetSessionTokenInput{SerialNumber: &serial, TokenCode: &code})
	without := r.sessionToken(r.Admin, nil)
	itsKey, bobs := r.create(without, wire.KeySpec{}), r.create(r.Admin, wire.KeySpec{User: "bob"})

	for _, c := range []struct {
		name   string
		caller aws.Credentials
		want   string
	}{
		{"no MFA", without, denied}, {"a key made with no MFA", itsKey, denied}, {"a session of that key", r.Assume(itsKey, "", ""), denied},
		{"MFA", withMFA, ""}, {"a key made with MFA", r.create(withMFA, wire.KeySpec{}), ""},
	} {
		for _, call := range []struct {
			method, path string
			in           any
		}{
			{http.MethodPost, "/access", wire.ApplyRequest{AccessFile: wire.AccessFile{Text: "users: {eve: {}}"}}},
			{http.MethodGet, "/access", nil},
			{http.MethodPost, "/keys", wire.KeySpec{User: "bob"}},
			{http.MethodPost, "/keys" + on(bobs, "rotate"), nil},
			{http.MethodPost, "/keys" + on(bobs, "enable"), nil},
			{http.MethodGet, "/keys?user=bob", nil},
			{http.MethodPost, "/revocations", wire.RevokeRequest{User: "bob", DisableKeys: true}},
		} {
			if err := r.CallAdmin(c.caller, call.method, call.path, call.in, nil); servertest.Code(err) != c.want {
				t.Errorf("%s: %s %s: got %v, want %q", c.name, call.method, call.path, err, c.want)
			}
		}

		own := r.create(c.caller, wire.KeySpec{})
		r.wantS3(r.obtain(c.caller, on(own, "rotate"), nil), "")
		r.must(r.CallAdmin(c.caller, http.MethodDelete, on(own, ""), nil, nil))
	}
	r.wantPost(without, "", wire.KeySpec{User: "bob"}, denied, "only if an MFA code was given")
	r.must(r.CallAdmin(without, http.MethodPost, "/revocations", wire.RevokeRequest{AccessKeyID: without.AccessKeyID}, nil))
	r.wantS3(without, denied)
}
