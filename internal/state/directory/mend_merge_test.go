package directory_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

type change = func(*directory.Tx)

// rules takes "Get" for an Allow of s3:GetObject, "*" for one of s3:*, and "-Get" for a Deny.
func rules(t testing.TB, kind policy.Kind, words string) *directory.Document {
	var statements []string
	for word := range strings.FieldsSeq(words) {
		verb, deny := strings.CutPrefix(word, "-")
		rest := fmt.Sprintf(`"Action":"s3:%s","Resource":"arn:aws:s3:::b/*"`, strings.Replace(verb+"Object", "*Object", "*", 1))
		switch kind {
		case policy.Trust:
			rest = `"Action":"sts:AssumeRole","Principal":{"AWS":"arn:aws:iam::000000000000:user/` + verb + `"}`
		case policy.Bucket:
			rest += `,"Principal":"*"`
		default:
		}
		statements = append(statements, fmt.Sprintf(`{"Effect":"%s",%s}`, map[bool]string{true: "Deny", false: "Allow"}[deny], rest))
	}
	return directorytest.Document(t, kind, `{"Statement":[`+strings.Join(statements, ",")+`]}`)
}

// allowed evaluates documents together, and returns which of Get, Put and Delete they allow.
func allowed(t testing.TB, kind policy.Kind, documents ...*directory.Document) (verbs []string) {
	for _, verb := range []string{"Get", "Put", "Delete"} {
		request := &policy.Request{Action: "s3:" + verb + "Object", Resource: "arn:aws:s3:::b/k", Context: policy.Map{}}
		var effects []policy.Effect
		for _, document := range documents {
			compiled, err := document.Compiled(kind)
			if err != nil {
				t.Fatalf("%s: %v", document.Text(), err)
			}
			effects = append(effects, compiled.Evaluate(request).Effect)
		}
		if slices.Contains(effects, policy.Allow) && !slices.Contains(effects, policy.Deny) {
			verbs = append(verbs, verb)
		}
	}
	return verbs
}

// rightsOf is what the one user may do.
func rightsOf(t testing.TB, v *directory.View) string {
	var verbs []string
	for user := range directory.Users.All(v) {
		holders := []directory.Permissions{user.Permissions}
		for _, name := range user.Groups {
			holders = append(holders, directory.Groups.Get(v, name).Permissions)
		}
		var documents []*directory.Document
		for _, holder := range holders {
			for _, name := range holder.Attached {
				documents = append(documents, v.Policy(name).Document())
			}
			for _, inline := range holder.Inline {
				documents = append(documents, inline)
			}
		}
		for _, verb := range allowed(t, policy.Identity, documents...) {
			if user.Boundary == "" || slices.Contains(allowed(t, policy.Identity, v.Policy(user.Boundary).Document()), verb) {
				verbs = append(verbs, verb)
			}
		}
	}
	return strings.Join(verbs, " ")
}

// merged loses one change and makes another. The node that writes back has seen the lost one made if it
// remembers, and otherwise started after it.
func merged(t *testing.T, remembers bool, before, lost, later change) *directory.View {
	f := newFork(t)
	directorytest.Update(t, f.node, before)
	f.save()
	directorytest.Update(t, f.node, lost)
	holder := f.node
	if !remembers {
		holder = f.open()
	}
	f.rewind()
	directorytest.Update(t, f.open(), later)
	f.sync(holder)
	return f.sync(f.open())
}

func all(changes ...change) change {
	return func(tx *directory.Tx) {
		for _, change := range changes {
			change(tx)
		}
	}
}

func edit[T any](table *directory.Table[T], id string, do func(*T)) change {
	return func(tx *directory.Tx) {
		record := table.Edit(tx, id)
		table.Delete(tx, id)
		do(record)
		table.Put(tx, record)
	}
}

func TestNeitherSideUndoesTheOthersRestriction(t *testing.T) {
	managed := func(words string) change {
		return func(tx *directory.Tx) {
			directory.Policies.Put(tx, &directory.Policy{
				Entity: tx.NewEntity("ANPA", words, ""), DefaultVersion: 1, Versions: []directory.PolicyVersion{{Number: 1, Document: rules(t, policy.Identity, words)}},
			})
		}
	}
	attach := func(names ...string) change { return editUser(func(u *directory.User) { u.Attached = names }) }
	join := func(names ...string) change { return editUser(func(u *directory.User) { u.Groups = names }) }
	boundary := func(name string) change { return editUser(func(u *directory.User) { u.Boundary = name }) }
	inline := func(words string) change {
		return editUser(func(u *directory.User) {
			u.Inline = map[string]*directory.Document{"p": rules(t, policy.Identity, words)}
		})
	}
	version := func(words string) change {
		return edit(directory.Policies, "allow", func(p *directory.Policy) {
			p.Versions, p.DefaultVersion = append(p.Versions, directory.PolicyVersion{Number: 2, Document: rules(t, policy.Identity, words)}), 2
		})
	}
	renameGroup := func(from, to string, members ...change) change {
		return all(edit(directory.Groups, from, func(g *directory.Group) { g.Name = to }), all(members...))
	}
	tags := []directory.Tag{{Key: "k", Value: "v"}}
	tagPolicy, tagUser := edit(directory.Policies, "allow", func(p *directory.Policy) { p.Tags = tags }), editUser(func(u *directory.User) { u.Tags = tags })
	rename, noInline := editUser(func(u *directory.User) { u.Name = "v" }), editUser(func(u *directory.User) { u.Inline = nil })
	detachGroup := edit(directory.Groups, "allow", func(g *directory.Group) { g.Attached = nil })
	bare := all(attach(), join())

	for name, test := range map[string]struct {
		before, one, other change
		want               string
	}{
		"a wide and a narrow boundary":   {managed("Get"), boundary("allow"), boundary("Get"), "Get"},
		"boundaries that overlap":        {all(managed("Get Put"), managed("Get Delete")), boundary("Get Put"), boundary("Get Delete"), "Get"},
		"boundaries that do not":         {all(managed("Put"), managed("Get")), boundary("Put"), boundary("Get"), ""},
		"a rename and an inline policy":  {all(bare, inline("*")), rename, inline("Put"), "Put"},
		"two edits of an inline policy":  {all(bare, inline("*")), inline("* -Get"), inline("Get Put"), "Put"},
		"a mixed inline policy removed":  {all(bare, inline("* -Get")), tagUser, noInline, ""},
		"a mixed policy detached":        {all(bare, managed("* -Get"), attach("* -Get")), tagUser, attach(), ""},
		"a mixed policy attached":        {managed("Put -Get"), tagUser, attach("allow", "Put -Get"), "Put Delete"},
		"a group's policy and its name":  {attach(), detachGroup, renameGroup("allow", "h", join("h")), ""},
		"a joining and the group's name": {all(), join("deny"), renameGroup("deny", "h"), ""},
		"a leaving and the group's name": {attach(), join(), renameGroup("allow", "h", join("h")), ""},
		"a version and a tag":            {all(), version("Get"), tagPolicy, "Get"},
		"two versions":                   {all(), version("Get"), version("Put"), ""},
		"a denial attached and deleted":  {managed("-Get"), attach("allow", "-Get"), func(tx *directory.Tx) { directory.Policies.Delete(tx, "-Get") }, "Put Delete"},
	} {
		for order, changes := range [][2]change{{test.one, test.other}, {test.other, test.one}} {
			for _, remembers := range []bool{true, false} {
				t.Run(fmt.Sprint(name, " ", order, remembers), func(t *testing.T) {
					if got := rightsOf(t, merged(t, remembers, test.before, changes[0], changes[1])); got != test.want {
						t.Errorf("the user may %q, want %q", got, test.want)
					}
				})
			}
		}
	}
}

func TestARoleIsMergedFieldByField(t *testing.T) {
	create := func(tx *directory.Tx) {
		directory.Roles.Put(tx, &directory.Role{Entity: tx.NewEntity("AROA", "r", ""), Trust: rules(t, policy.Trust, "ann"), MaxSessionSeconds: 7200})
	}
	trust := func(words string) change {
		return edit(directory.Roles, "r", func(r *directory.Role) { r.Trust = rules(t, policy.Trust, words) })
	}
	rest := edit(directory.Roles, "r", func(r *directory.Role) {
		r.Tags, r.Description, r.MaxSessionSeconds = []directory.Tag{{Key: "k", Value: "v"}}, "d", 3600
	})
	for i, test := range []struct {
		remembers   bool
		lost, later change
		want        string
	}{
		{true, trust("bob"), rest, "[bob] [{k v}] d 3600"},
		{true, rest, trust("bob"), "[bob] [{k v}] d 3600"},
		{false, trust("bob"), rest, "[] [{k v}] d 3600"},
		{true, trust("bob cy"), trust("bob di"), "[bob] []  7200"},
	} {
		role := directory.Roles.Get(merged(t, test.remembers, create, test.lost, test.later), "r")
		trusted := slices.DeleteFunc([]string{"ann", "bob", "cy", "di"}, func(name string) bool { return !strings.Contains(role.Trust.Text(), "user/"+name) })
		_, err := role.Trust.Compiled(policy.Trust)
		if got := fmt.Sprintf("%v %v %s %d", trusted, role.Tags, role.Description, role.MaxSessionSeconds); got != test.want || err != nil {
			t.Errorf("%d: got %s, want %s; %v", i, got, test.want, err)
		}
	}
}

func TestABucketKeepsTheDenialsOfBothSides(t *testing.T) {
	put := func(words string) change {
		return func(tx *directory.Tx) {
			directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "b", Document: rules(t, policy.Bucket, words)})
		}
	}
	document := directory.BucketPolicies.Get(merged(t, true, put("*"), put("* -Get"), put("* -Put")), "b").Document
	if _, err := document.Compiled(policy.Bucket); err != nil || !strings.Contains(document.Text(), "GetObject") || !strings.Contains(document.Text(), "PutObject") {
		t.Errorf("got %s, %v", document.Text(), err)
	}
}

func TestALostDeletionFollowsARename(t *testing.T) {
	view := merged(t, true, all(), func(tx *directory.Tx) { directory.Users.Delete(tx, "u") }, editUser(func(u *directory.User) { u.Name = "v" }))
	if directory.Users.Len(view) != 0 {
		t.Error("the user lives on under the new name")
	}
}

func TestASecondWriteBackKeepsALaterNarrowing(t *testing.T) {
	f := newFork(t)
	move := func(path string) change { return editUser(func(u *directory.User) { u.Path = path }) }
	directorytest.Update(t, f.node, move("/a/"))
	behind := f.open()
	directorytest.Update(t, f.node, move("/b/"))
	f.rewind()
	directorytest.Update(t, f.open(), edit(directory.Users, "u", func(u *directory.User) { u.Tags = []directory.Tag{{Key: "barred"}} }))
	f.sync(behind)
	if user := directory.Users.Get(f.sync(f.node), "u"); len(user.Tags) != 1 || user.Path != "/b/" {
		t.Errorf("got %+v", user)
	}
}

func TestAnotherInstallationIsNeitherServedNorWritten(t *testing.T) {
	f := newFork(t)
	directorytest.Update(t, f.node, func(tx *directory.Tx) { tx.SetKeyDisabled("on", true) })
	want := summary(t, f.sync(f.node))
	f.sql("DELETE FROM records; DELETE FROM history; UPDATE head SET version = 0")
	other, err := directory.Open(t.Context(), f.node.Config)
	f.must(err)
	_, syncErr := f.node.Sync(t.Context())
	updateErr := f.node.Update(t.Context(), func(tx *directory.Tx) error { putUser(tx, "x"); return nil })
	if got := summary(t, f.sync(other)); !errors.Is(syncErr, directory.ErrCannotApply) || updateErr == nil || len(got) > 0 {
		t.Errorf("sync: %v; update: %v; the other has %q", syncErr, updateErr, got)
	}
	f.rewind()
	if got := summary(t, f.sync(f.node)); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMergedBucketPolicyStaysConfined(t *testing.T) {
	put := func(words string, confined bool) change {
		return func(tx *directory.Tx) {
			directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "b", Document: rules(t, policy.Bucket, words), Confined: confined})
		}
	}
	if stored := directory.BucketPolicies.Get(merged(t, true, put("Get", false), put("*", false), put("Put", true)), "b"); !stored.Confined {
		t.Errorf("an owner's %s now counts as an operator's", stored.Document.Text())
	}
}
