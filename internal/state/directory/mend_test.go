package directory_test

import (
	"database/sql"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
)

// fork is a database that is rewound under a node.
type fork struct {
	*testing.T
	dir  string
	node *directory.Directory
}

func (f *fork) open() *directory.Directory { return directorytest.Open(f, f.dir, time.Now) }

func (f *fork) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fork) sql(statements string) {
	f.Helper()
	db, err := sql.Open("sqlite", filepath.Join(f.dir, "keylease.db"))
	f.must(err)
	defer db.Close()
	_, err = db.Exec(statements)
	f.must(err)
}

func (f *fork) save() {
	for _, table := range []string{"head", "records", "history"} {
		f.sql(fmt.Sprintf("DROP TABLE IF EXISTS saved_%[1]s; CREATE TABLE saved_%[1]s AS SELECT * FROM %[1]s", table))
	}
}

func (f *fork) rewind() {
	for _, table := range []string{"head", "records", "history"} {
		f.sql(fmt.Sprintf("DELETE FROM %[1]s; INSERT INTO %[1]s SELECT * FROM saved_%[1]s", table))
	}
}

func (f *fork) sync(node *directory.Directory) *directory.View {
	f.Helper()
	_, err := node.Sync(f.Context())
	f.must(err)
	return directorytest.View(f, node)
}

var firstSecret, secondSecret = secret.Random(), secret.Random()

func document(t testing.TB, effect string) *directory.Document {
	return directorytest.Document(t, policy.Identity, `{"Statement":{"Effect":"`+effect+`","Action":"s3:*","Resource":"*"}}`)
}

func bucketPolicy(t testing.TB, bucket, effect string) *directory.BucketPolicy {
	text := `{"Statement":{"Effect":"` + effect + `","Principal":"*","Action":"s3:*","Resource":"arn:aws:s3:::` + bucket + `/*"}}`
	return &directory.BucketPolicy{Bucket: bucket, Document: directorytest.Document(t, policy.Bucket, text)}
}

func newFork(t *testing.T) *fork {
	f := &fork{T: t, dir: t.TempDir()}
	f.node = f.open()
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		for name, effect := range map[string]string{"allow": "Allow", "more": "Allow", "deny": "Deny"} {
			directory.Policies.Put(tx, &directory.Policy{
				Entity: tx.NewEntity("ANPA", name, ""), DefaultVersion: 1, Versions: []directory.PolicyVersion{{Number: 1, Document: document(t, effect)}},
			})
			directory.Groups.Put(tx, &directory.Group{Entity: tx.NewEntity("AGPA", name, ""), Permissions: directory.Permissions{Attached: []string{name}}})
		}
		directory.Users.Put(tx, &directory.User{
			Entity: tx.NewEntity("AIDA", "u", ""), Groups: []string{"allow"}, Permissions: directory.Permissions{Attached: []string{"allow"}},
		})
		directory.Grants.Put(tx, &directory.Grant{Provider: "p", To: "g", Policies: []string{"allow"}})
		f.must(tx.AddKey(&directory.Key{ID: "on", UserID: "u"}, firstSecret))
		f.must(tx.AddKey(&directory.Key{ID: "off", UserID: "u", Disabled: true}, firstSecret))
	})
	f.save()
	return f
}

// summary is what the directory lets in, as lines.
func summary(t testing.TB, v *directory.View) (lines []string) {
	add := func(parts ...any) { lines = append(lines, fmt.Sprint(parts...)) }
	for u := range directory.Users.All(v) {
		add("user ", u.Name, " ", u.Attached, u.Groups, slices.Sorted(maps.Keys(u.Inline)))
	}
	for k := range directory.Keys.All(v) {
		plain, err := v.KeySecret(k, k.Secret)
		if err != nil {
			t.Error(err)
		}
		add("key ", k.ID, map[bool]string{true: " disabled"}[k.Disabled], map[bool]string{true: " rotated"}[plain.Equal(secondSecret)])
	}
	for g := range directory.Grants.All(v) {
		add("grant ", g.To, " ", g.Policies)
	}
	for r := range directory.Roles.All(v) {
		add("role ", r.Name)
	}
	for b := range directory.Blocks.All(v) {
		add("block ", b.Subject)
	}
	for b := range directory.BucketPolicies.All(v) {
		add("bucket ", b.Bucket)
	}
	for b := range directory.AccessBlocks.All(v) {
		add("private ", b.Bucket)
	}
	return lines
}

func editUser(edit func(*directory.User)) func(*directory.Tx) {
	return func(tx *directory.Tx) {
		user := directory.Users.Edit(tx, "u")
		directory.Users.Delete(tx, "u")
		edit(user)
		directory.Users.Put(tx, user)
	}
}

func TestWhatIsWrittenBack(t *testing.T) {
	const user = "user u [allow] [allow] []"
	disable := func(tx *directory.Tx) { tx.SetKeyDisabled("on", true) }
	rotate := func(tx *directory.Tx) { tx.SetKeySecret(directory.Keys.Edit(tx, "on"), secondSecret) }
	touchKey := func(tx *directory.Tx) { directory.Keys.Put(tx, directory.Keys.Edit(tx, "on")) }
	deleteUser := func(tx *directory.Tx) { directory.Users.Delete(tx, "u") }
	block := func(tx *directory.Tx) { directory.Blocks.Put(tx, &directory.Block{Subject: "p:eve"}) }
	detach := editUser(func(u *directory.User) { u.Attached, u.Groups = nil, nil })
	deny := editUser(func(u *directory.User) {
		u.Attached, u.Groups = append(u.Attached, "deny"), append(u.Groups, "deny")
		u.Inline = map[string]*directory.Document{"no": document(t, "Deny")}
	})
	for name, test := range map[string]struct {
		lost, since func(*directory.Tx)
		gone, added []string
	}{
		"a disable":                  {lost: disable, gone: []string{"key on"}, added: []string{"key on disabled"}},
		"a disable, edited since":    {lost: disable, since: touchKey, gone: []string{"key on"}, added: []string{"key on disabled"}},
		"not an enable":              {lost: func(tx *directory.Tx) { tx.SetKeyDisabled("off", false) }},
		"a rotation":                 {lost: rotate, gone: []string{"key on"}, added: []string{"key on rotated"}},
		"a rotation, edited since":   {lost: rotate, since: touchKey, gone: []string{"key on"}, added: []string{"key on disabled"}},
		"a deleted key":              {lost: func(tx *directory.Tx) { directory.Keys.Delete(tx, "on") }, since: touchKey, gone: []string{"key on"}},
		"not a key deleted since":    {lost: rotate, since: func(tx *directory.Tx) { directory.Keys.Delete(tx, "on") }, gone: []string{"key on"}},
		"a deletion, edited since":   {lost: deleteUser, since: deny, gone: []string{user}},
		"not a namesake":             {lost: func(tx *directory.Tx) { putUser(tx, "u") }, gone: []string{user}},
		"a rename":                   {lost: editUser(func(u *directory.User) { u.Name = "v" }), gone: []string{user}, added: []string{"user v [allow] [allow] []"}},
		"rights taken":               {lost: detach, gone: []string{user}, added: []string{"user u [] [] []"}},
		"denials":                    {lost: deny, gone: []string{user}, added: []string{"user u [allow deny] [allow deny] [no]"}},
		"what each side took":        {lost: detach, since: deny, gone: []string{user}, added: []string{"user u [deny] [deny] [no]"}},
		"the same, the other way":    {lost: deny, since: detach, gone: []string{user}, added: []string{"user u [deny] [deny] [no]"}},
		"a denial, renamed since":    {lost: deny, since: editUser(func(u *directory.User) { u.Name = "v" }), gone: []string{user}, added: []string{"user v [allow deny] [allow deny] [no]"}},
		"a block, and what came new": {lost: block, since: func(tx *directory.Tx) { putUser(tx, "new") }, added: []string{"block p:eve", "user new [] [] []"}},
		"a deleted grant":            {lost: func(tx *directory.Tx) { directory.Grants.Delete(tx, "p:g") }, gone: []string{"grant g [allow]"}},
		"not rights given": {lost: editUser(func(u *directory.User) {
			u.Attached, u.Groups = append(u.Attached, "more"), append(u.Groups, "more")
			u.Inline = map[string]*directory.Document{"yes": document(t, "Allow")}
		})},
		"of new records, those that deny": {lost: func(tx *directory.Tx) {
			putUser(tx, "new")
			directory.Roles.Put(tx, &directory.Role{Entity: tx.NewEntity("AROA", "new", "")})
			tx.SetKeySecret(&directory.Key{ID: "new", UserID: "u"}, firstSecret)
			tx.SetKeySecret(&directory.Key{ID: "eve@REALM", Identity: &identity.Identity{Provider: "k", Subject: "eve"}, Disabled: true}, firstSecret)
			directory.Grants.Put(tx, &directory.Grant{Provider: "p", To: "new", Policies: []string{"more", "deny"}})
			directory.BucketPolicies.Put(tx, bucketPolicy(t, "open", "Allow"))
			directory.BucketPolicies.Put(tx, bucketPolicy(t, "shut", "Deny"))
			directory.AccessBlocks.Put(tx, &directory.AccessBlock{Bucket: "b"})
		}, added: []string{"key eve@REALM disabled", "grant new [deny]", "bucket shut", "private b"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFork(t)
			want := slices.DeleteFunc(summary(t, f.sync(f.node)), func(line string) bool { return slices.Contains(test.gone, line) })
			want = slices.Sorted(slices.Values(append(want, test.added...)))
			directorytest.Update(t, f.node, test.lost)
			holder := f.open() // it knows only what a start reads
			f.rewind()
			fresh := f.open()
			if test.since != nil {
				directorytest.Update(t, fresh, test.since)
			}
			for i, node := range []*directory.Directory{holder, f.node, fresh, f.open()} {
				if got := slices.Sorted(slices.Values(summary(t, f.sync(node)))); !slices.Equal(got, want) {
					t.Errorf("node %d has\n%q, want\n%q", i, got, want)
				}
			}
			if got := fmt.Sprint(holder.Forks(), f.node.Forks(), fresh.Forks()); got != "1 1 0" {
				t.Errorf("forks counted: %s", got)
			}
		})
	}
}

func TestRevocationsEndTheTokensOfBothHistories(t *testing.T) {
	f := newFork(t)
	revoke := func(role string) func(*directory.Tx) {
		return func(tx *directory.Tx) { tx.Revoke(directory.RoleTarget(role)) }
	}
	directorytest.Update(t, f.node, revoke("lost"))
	// The lost history had a node whose clock is an hour fast.
	f.sql("UPDATE head SET version = version + 3600000000; INSERT INTO history (version) SELECT version FROM head")
	lostToken := f.sync(f.node).Version()
	f.rewind()
	fresh := f.open()
	directorytest.Update(t, fresh, func(tx *directory.Tx) {
		revoke("since")(tx)
		tx.EndKeySessions("on")
	})
	ignorantToken := f.sync(fresh).Version()

	directorytest.Update(t, f.node, revoke("after")) // a write meets the fork before any poll does
	view := f.sync(fresh)
	for role, token := range map[string]int64{"lost": ignorantToken, "since": lostToken, "after": lostToken} {
		if target := directory.RoleTarget(role); view.Revoked(target, token) == nil || view.Revoked(target, view.Version()) != nil {
			t.Errorf("the revocation %q spares an old token, or ends a new one", role)
		}
	}
	if directory.Keys.Get(view, "on").SessionsFrom <= lostToken {
		t.Error("the key's session of the lost history lives")
	}
}

func TestALateNodeDoesNotWriteBackAgain(t *testing.T) {
	f := newFork(t)
	directorytest.Update(t, f.node, func(tx *directory.Tx) { tx.SetKeyDisabled("on", true) })
	late := f.open()
	directorytest.Update(t, f.node, func(tx *directory.Tx) { putUser(tx, "other") })
	f.rewind()
	directorytest.Update(t, f.node, func(tx *directory.Tx) { tx.SetKeyDisabled("on", false) })
	if directory.Keys.Get(f.sync(late), "on").Disabled {
		t.Error("a key that was enabled after the write-back is disabled again")
	}
}

func TestTheNodeThatKnowsMoreWinsThoughItComesLast(t *testing.T) {
	f := newFork(t)
	put := func(block directory.AccessBlock) {
		directorytest.Update(t, f.node, func(tx *directory.Tx) { directory.AccessBlocks.Put(tx, &block) })
	}
	put(directory.AccessBlock{Bucket: "b"})
	behind := f.open()
	put(directory.AccessBlock{Bucket: "b", Restrict: true})
	f.rewind()
	f.sync(behind)
	if !directory.AccessBlocks.Get(f.sync(f.node), "b").Restrict {
		t.Error("the older of two lost changes stands")
	}
}

func TestAnOldBackupAndALostRewrap(t *testing.T) {
	f := newFork(t)
	directorytest.Update(t, f.node, func(tx *directory.Tx) { directory.Keys.Delete(tx, "off") })
	f.must(f.node.BeginRewrap(t.Context()))
	_, err := f.node.ContinueRewrap(t.Context(), 100)
	f.must(err)
	directorytest.Update(t, f.node, func(tx *directory.Tx) { tx.SetKeySecret(directory.Keys.Edit(tx, "on"), secondSecret) })
	f.must(f.node.DB.Compact(t.Context(), time.Now().Add(time.Hour)))
	holder := f.open()
	f.rewind()
	f.sync(holder)
	if got := summary(t, f.sync(f.open())); !slices.Contains(got, "key on rotated") || slices.Contains(got, "key off disabled") {
		t.Errorf("got %q", got)
	}
}

func TestAnEmptiedDatabaseIsNeitherServedNorWritten(t *testing.T) {
	f := newFork(t)
	f.sql("DELETE FROM records; DELETE FROM history; UPDATE head SET version = 0")
	_, syncErr := f.node.Sync(t.Context())
	updateErr := f.node.Update(t.Context(), func(tx *directory.Tx) error { putUser(tx, "x"); return nil })
	if empty, err := f.node.DB.Empty(t.Context()); syncErr == nil || updateErr == nil || !empty || err != nil {
		t.Errorf("sync: %v; update: %v; still empty: %v, %v", syncErr, updateErr, empty, err)
	}
}

func TestANodeThatMissedTheLastLostChangeDoesNotUndoIt(t *testing.T) {
	f := newFork(t)
	put := func(effect string) func(*directory.Tx) {
		return func(tx *directory.Tx) {
			directory.BucketPolicies.Put(tx, bucketPolicy(t, "b", effect))
			editUser(func(u *directory.User) { u.Inline = map[string]*directory.Document{"p": document(t, effect)} })(tx)
		}
	}
	directorytest.Update(t, f.node, put("Deny"))
	f.save()
	directorytest.Update(t, f.node, put("Allow"))
	behind := f.open()
	directorytest.Update(t, f.node, put("Deny"))
	f.rewind()
	f.sync(f.node)
	view := f.sync(behind)
	for _, text := range []string{directory.BucketPolicies.Get(view, "b").Document.Text(), directory.Users.Get(view, "u").Inline["p"].Text()} {
		if strings.Contains(text, "Allow") {
			t.Errorf("this is in force again: %s", text)
		}
	}
}

func TestALostLiftingOfAGuardIsNotWrittenBack(t *testing.T) {
	f := newFork(t)
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		directory.Blocks.Put(tx, &directory.Block{Subject: "p:eve"})
		directory.BucketPolicies.Put(tx, bucketPolicy(t, "shut", "Deny"))
		directory.AccessBlocks.Put(tx, &directory.AccessBlock{Bucket: "a", Restrict: true})
		directory.AccessBlocks.Put(tx, &directory.AccessBlock{Bucket: "b", Restrict: true})
	})
	f.save()
	want := summary(t, f.sync(f.node))
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		directory.Blocks.Delete(tx, "p:eve")
		directory.BucketPolicies.Delete(tx, "shut")
		directory.AccessBlocks.Delete(tx, "a")
		directory.AccessBlocks.Put(tx, &directory.AccessBlock{Bucket: "b", BlockPolicy: true})
	})
	f.rewind()
	view := f.sync(f.node)
	if got, block := summary(t, view), directory.AccessBlocks.Get(view, "b"); !slices.Equal(got, want) || !block.Restrict || !block.BlockPolicy {
		t.Errorf("got %q and %+v, want %q", got, block, want)
	}
}

func TestAWriteBackKeepsALaterNarrowing(t *testing.T) {
	f := newFork(t)
	narrow := func(effect, boundary string) func(*directory.Tx) {
		return editUser(func(u *directory.User) {
			u.Inline, u.Boundary = map[string]*directory.Document{"p": document(t, effect)}, boundary
		})
	}
	directorytest.Update(t, f.node, narrow("Allow", "allow"))
	f.save()
	directorytest.Update(t, f.node, editUser(func(u *directory.User) { u.Path = "/moved/" }))
	f.rewind()
	directorytest.Update(t, f.open(), narrow("Deny", "deny"))
	if user := directory.Users.Get(f.sync(f.node), "u"); user.Boundary != "deny" || strings.Contains(user.Inline["p"].Text(), "Allow") {
		t.Errorf("the user has the boundary %q and %s", user.Boundary, user.Inline["p"].Text())
	}
}

func TestALostLeavingAndALostKerberosLockStand(t *testing.T) {
	f := newFork(t)
	putKey := func(tx *directory.Tx, created int64, disabled bool) {
		key := &directory.Key{ID: "eve@REALM", Identity: &identity.Identity{Provider: "k", Subject: "eve"}, Created: time.Unix(created, 0), Disabled: disabled}
		tx.SetKeySecret(key, firstSecret)
	}
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		editUser(func(u *directory.User) { u.Groups = []string{"deny"} })(tx)
		putKey(tx, 1, false)
	})
	f.save()
	directorytest.Update(t, f.node, func(tx *directory.Tx) {
		editUser(func(u *directory.User) { u.Groups = nil })(tx)
		putKey(tx, 2, true)
	})
	f.rewind()
	if got := summary(t, f.sync(f.node)); !slices.Contains(got, "user u [allow] [] []") || !slices.Contains(got, "key eve@REALM disabled") {
		t.Errorf("got %q", got)
	}
}
