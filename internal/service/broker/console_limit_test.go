package broker_test

import (
	"io"
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
)

func TestSigningOutPastTheLimitEndsEverySessionOfTheKeyOrOwner(t *testing.T) {
	dir, log := directorytest.Open(t, t.TempDir(), time.Now), slog.New(slog.DiscardHandler)
	b := &broker.Broker{Directory: dir, Decider: &authz.Decider{Trail: audit.NewTrail(io.Discard, log), Log: log, Now: time.Now}}
	t.Cleanup(func() { _ = b.Decider.Trail.Close() })
	alice := &identity.Identity{Provider: "idp", Subject: "alice"}
	directorytest.Update(t, dir, func(tx *directory.Tx) {
		for i := range directory.MaxOwnRevocations - 1 {
			directory.Revocations.Put(tx, &directory.Revocation{Target: directory.SessionTarget(strconv.Itoa(i)), ChargedTo: alice.ID()})
		}
	})
	key := &directory.Key{ID: directory.NewKeyID("AKLM"), Managed: true, Identity: alice}
	directorytest.Update(t, dir, func(tx *directory.Tx) { tx.SetKeySecret(key, secret.Random()) })
	issuedAt := directorytest.View(t, dir).Version()
	for _, id := range []string{"last", "by key", "over"} {
		caller := &authn.Principal{Type: authn.FederatedUser, AccessKeyID: id, Identity: alice}
		if id == "by key" {
			caller.Key = key
		}
		if err := b.CloseConsole(t.Context(), &authz.Call{Service: authz.Keylease}, caller); err != nil {
			t.Fatal(err)
		}
		view := directorytest.View(t, dir)
		one, all := view.Revoked(directory.SessionTarget(id), 0) != nil, view.Revoked(directory.OwnerTarget(alice.ID()), 0) != nil
		if one != (id == "last") || all != (id == "over") {
			t.Errorf("%s: revoked the session: %t, and its owner: %t", id, one, all)
		}
		if ended := directory.Keys.Get(view, key.ID).SessionsFrom > issuedAt; ended != (id != "last") {
			t.Errorf("%s: ended the key's sessions: %t", id, ended)
		}
	}
}
