package console_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

const (
	seed   = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP"
	serial = "arn:aws:iam::000000000000:mfa/"
)

func withDevice(server *servertest.Server, user, statements string) aws.Credentials {
	key := server.AddUser(user, statements)
	server.Update(func(tx *directory.Tx) {
		device := &directory.MFADevice{Entity: tx.NewEntity(directory.MFADeviceIDPrefix, user, "/"), UserID: directory.Users.Get(tx.View, user).ID}
		tx.PutMFADevice(device, secret.New(seed))
	})
	return key
}

func (v *visitor) giveCode(device string) *answer {
	code, err := totp.GenerateCode(seed, v.server.Clock.Now())
	must(v.t, err)
	return v.post("/signin/code", "device", serial+device, "code", code)
}

func TestSignInTakesTheDevicesCode(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	alice := withDevice(server, "alice", `{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":{"Bool":{"aws:MultiFactorAuthPresent":"true"}}}`)
	withDevice(server, "bob", "")
	v := visit(t, server)
	v.giveCode("alice").is(http.StatusBadRequest, "Start it again")

	v.signIn(alice).follow().shows("Code from your authenticator").lacks(alice.SecretAccessKey)
	v.get("/").goesTo("/signin")
	forged := v.clone()
	forged.cookies[cookie] = v.cookies["keylease-proved-key"]
	forged.wantSignedOut()
	v.post("/signin/code", "code", "123456").is(http.StatusForbidden, "also needs its code")
	v.post("/signin/code", "device", serial+"alice", "code", "12").is(http.StatusBadRequest, "six digits")
	v.giveCode("bob").is(http.StatusForbidden)
	v.get("/").goesTo("/signin")

	thief := v.clone()
	v.giveCode("alice").goesTo("/")
	thief.giveCode("alice").is(http.StatusForbidden, "Wait for the next one")
	servertest.WantCode(t, put(t, server, alice, "in/a"), "AccessDenied")
	must(t, put(t, server, v.askForCredentials("", "1h").credentials(), "in/a"))
}

func TestWaitingForACodeEnds(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	alice, admin, v := withDevice(server, "alice", ""), signedIn(t, server, server.Admin), visit(t, server)

	v.signIn(alice).goesTo("/signin/code")
	server.Clock.Advance(5 * time.Minute)
	v.giveCode("alice").is(http.StatusBadRequest, "over five minutes")

	v.signIn(alice).goesTo("/signin/code")
	for _, change := range []string{"disable", "enable"} {
		admin.post("/user/key/" + change + "?name=alice&id=" + alice.AccessKeyID).is(http.StatusSeeOther)
		v.giveCode("alice").is(http.StatusBadRequest, "key has changed")
	}

	// The guesses are counted in windows of five minutes.
	server.Clock.Advance(server.Clock.Now().Truncate(5 * time.Minute).Add(5 * time.Minute).Sub(server.Clock.Now()))
	v.signIn(alice).goesTo("/signin/code")
	for range 5 {
		v.post("/signin/code", "device", serial+"alice", "code", "000000").is(http.StatusForbidden)
	}
	v.giveCode("alice").is(http.StatusBadRequest, "Too many wrong")
	v.get("/").goesTo("/signin")
}
