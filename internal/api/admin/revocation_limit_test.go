package admin_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestRevocationsWithoutPermissionAreBounded(t *testing.T) {
	s := servertest.Start(t, "")
	alice, bob := s.AddUser("alice", ""), s.AddUser("bob", "")
	s.Update(func(tx *directory.Tx) {
		for i := range directory.MaxOwnRevocations - 1 {
			directory.Revocations.Put(tx, &directory.Revocation{
				Target: directory.SessionTarget(strconv.Itoa(i)), At: tx.Now, ChargedTo: directory.Users.Get(tx.View, "alice").ID,
			})
		}
	})
	revokeOne := func(caller aws.Credentials, code string) {
		t.Helper()
		in := wire.RevokeRequest{AccessKeyID: s.Assume(caller, "", "").AccessKeyID}
		servertest.WantCode(t, s.CallAdmin(caller, http.MethodPost, "/revocations", in, nil), code)
	}
	revokeOne(alice, "")
	revokeOne(alice, "LimitExceeded")
	revokeOne(bob, "")
	servertest.WantCode(t, s.CallAdmin(alice, http.MethodPost, "/revocations", wire.RevokeRequest{User: "alice"}, nil), "")
	s.Update(func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, "alice")
		user.Attached = []string{"AdministratorAccess"}
		directory.Users.Put(tx, user)
	})
	revokeOne(alice, "")
}
