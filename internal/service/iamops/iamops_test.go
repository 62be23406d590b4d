package iamops_test

import (
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const keysForDataTeam = `{"Statement":{"Effect":"Allow","Action":"iam:CreateAccessKey","Resource":"*",
	"Condition":{"StringEquals":{"aws:ResourceTag/team":"data"}}}}`

func editUser(name string, change func(*directory.User)) func(*directory.Tx) {
	return func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, name)
		change(user)
		directory.Users.Put(tx, user)
	}
}

// Each case changes the directory after the caller has been authenticated, and so after the view on
// which its request is decided.
func TestChangeReachesOnlyWhatWasAuthorized(t *testing.T) {
	const changed = "ConcurrentModification"
	for name, test := range map[string]struct {
		meanwhile func(*directory.Tx)
		want      string
	}{
		"an unrelated tag":     {editUser("bob", func(u *directory.User) { u.Tags = append(u.Tags, directory.Tag{Key: "x"}) }), ""},
		"made again":           {editUser("bob", func(u *directory.User) { u.ID = "AIDAOTHER" }), changed},
		"moved":                {editUser("bob", func(u *directory.User) { u.Path = "/admins/" }), changed},
		"out of the team":      {editUser("bob", func(u *directory.User) { u.Tags = nil }), changed},
		"caller lost rights":   {editUser("caller", func(u *directory.User) { u.Inline = nil }), changed},
		"deleted":              {func(tx *directory.Tx) { directory.Users.Delete(tx, "bob") }, "NoSuchEntity"},
		"caller's key off":     {func(tx *directory.Tx) { tx.SetKeyDisabled("CALLER", true) }, "InvalidAccessKeyId"},
		"caller's key rotated": {func(tx *directory.Tx) { tx.SetKeySecret(directory.Keys.Edit(tx, "CALLER"), secret.Random()) }, "InvalidAccessKeyId"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, log := directorytest.Open(t, t.TempDir(), time.Now), slog.New(slog.DiscardHandler)
			service := &iamops.Service{
				Directory: dir, Authenticator: authn.New(authn.Config{Directory: dir}),
				Decider: &authz.Decider{Trail: audit.NewTrail(io.Discard, log), Log: log, Now: time.Now},
			}
			t.Cleanup(func() { _ = service.Decider.Trail.Close() })
			key := &directory.Key{ID: "CALLER"}
			directorytest.Update(t, dir, func(tx *directory.Tx) {
				bob := &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, "bob", "/")}
				bob.Tags = []directory.Tag{{Key: "team", Value: "data"}}
				caller := &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, "caller", "/")}
				caller.Inline = map[string]*directory.Document{"keys": directorytest.Document(t, policy.Identity, keysForDataTeam)}
				directory.Users.Put(tx, bob)
				directory.Users.Put(tx, caller)
				key.UserID = caller.ID
				tx.SetKeySecret(key, secret.Random())
			})
			caller, err := service.Authenticator.ForKey(directorytest.View(t, dir), key)
			if err != nil {
				t.Fatal(err)
			}

			directorytest.Update(t, dir, test.meanwhile)
			_, err = service.As(&authz.Call{Service: authz.IAM, Time: time.Now()}, caller).CreateAccessKey(t.Context(), "bob")
			made := directory.Keys.Len(directorytest.View(t, dir)) > 1
			if made != (test.want == "") || made != (err == nil) || !made && !apierr.HasCode(err, test.want) {
				t.Errorf("made a key: %t, with error %v; want code %q", made, err, test.want)
			}
		})
	}
}
