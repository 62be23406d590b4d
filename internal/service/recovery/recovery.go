// Package recovery undoes whatever locks the administrator out.
//
// It changes only that user and the bucket policies named, and hands back the text of every policy
// that it deletes, so that an operator can mend one and put it back.
package recovery

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/directory"
)

// Ask says what to restore.
type Ask struct {
	// User gets the built-in policy Policy.
	User, Policy       string
	DisableOtherKeys   bool
	DropBucketPolicies []string
}

// Done is the new key, and all else that changed.
type Done struct {
	UserARN, AccessKeyID string
	Secret               secret.String
	Changes              []Change
}

// Change is one thing undone. Document is the text of a policy that it deleted.
type Change struct {
	What     string `json:"what"`
	Document string `json:"document,omitempty"`
}

// Summary lists the changes on one line.
func (d *Done) Summary() string {
	parts := []string{"added key " + d.AccessKeyID}
	for _, change := range d.Changes {
		parts = append(parts, change.What)
	}
	return strings.Join(parts, "; ")
}

type restorer struct {
	tx   *directory.Tx
	user *directory.User
	done Done
}

// Restore gives the user full rights and a new permanent key.
func Restore(tx *directory.Tx, ask Ask) (*Done, error) {
	r := &restorer{tx: tx, user: directory.Users.Edit(tx, ask.User)}
	if r.user == nil {
		r.user = &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, ask.User, "/")}
		r.note("", "created user %s", ask.User)
	}
	r.liftLimits()
	r.grant(ask.Policy)
	directory.Users.Put(tx, r.user)

	for _, bucket := range slices.Compact(slices.Sorted(slices.Values(ask.DropBucketPolicies))) {
		stored := directory.BucketPolicies.Get(tx.View, bucket)
		if stored == nil {
			return nil, fmt.Errorf("bucket %q has no policy, so nothing was changed; check its name", bucket)
		}
		directory.BucketPolicies.Delete(tx, bucket)
		r.note(stored.Document.Text(), "deleted the policy of bucket %s", bucket)
	}
	if ask.DisableOtherKeys {
		for _, id := range tx.DisableKeysOf(r.user.ID) {
			r.note("", "disabled key %s", id)
		}
	}
	key := &directory.Key{ID: directory.NewKeyID(directory.PermanentKeyPrefix), UserID: r.user.ID}
	r.done.UserARN, r.done.AccessKeyID, r.done.Secret = tx.UserARN(r.user), key.ID, secret.Random()
	return &r.done, tx.AddKey(key, r.done.Secret)
}

func (r *restorer) note(document, format string, args ...any) {
	r.done.Changes = append(r.done.Changes, Change{What: fmt.Sprintf(format, args...), Document: document})
}

func (r *restorer) liftLimits() {
	user := r.user
	if user.Boundary != "" {
		r.note("", "removed the permissions boundary %s", user.Boundary)
		user.Boundary = ""
	}
	for _, name := range slices.Sorted(maps.Keys(user.Inline)) {
		if document := user.Inline[name]; mayDeny(document) {
			r.note(document.Text(), "deleted the inline policy %s, which has a Deny", name)
			delete(user.Inline, name)
		}
	}
	user.Attached = r.without(user.Attached, r.policyMayDeny, "detached the policy %s, which has a Deny")
	user.Groups = r.without(user.Groups, r.groupMayDeny, "left the group %s, whose policies have a Deny")
}

func (r *restorer) without(names []string, unwanted func(string) bool, format string) (kept []string) {
	for _, name := range names {
		if unwanted(name) {
			r.note("", format, name)
		} else {
			kept = append(kept, name)
		}
	}
	return kept
}

func (r *restorer) grant(name string) {
	user := r.user
	switch builtin, _ := policy.Builtin(name); {
	case !r.tx.Policy(name).Builtin:
		// A stored policy has taken the name, and may grant anything or nothing.
		inline := "recovered-" + name
		if existing := user.Inline[inline]; existing != nil && existing.Text() != builtin.Document() {
			r.note(existing.Text(), "deleted the inline policy %s", inline)
		}
		if user.Inline == nil {
			user.Inline = map[string]*directory.Document{}
		}
		user.Inline[inline] = directory.NewDocument(builtin)
		r.note("", "put the inline policy %s", inline)
	case !slices.Contains(user.Attached, name):
		user.Attached = append(user.Attached, name)
		r.note("", "attached the policy %s", name)
	}
}

func (r *restorer) policyMayDeny(name string) bool {
	managed := r.tx.Policy(name)
	return managed != nil && mayDeny(managed.Document())
}

func (r *restorer) groupMayDeny(name string) bool {
	group := directory.Groups.Get(r.tx.View, name)
	return group != nil && (slices.ContainsFunc(group.Attached, r.policyMayDeny) || slices.ContainsFunc(slices.Collect(maps.Values(group.Inline)), mayDeny))
}

// mayDeny counts a policy that does not compile, since that refuses every request too.
func mayDeny(document *directory.Document) bool {
	compiled, err := document.Compiled(policy.Identity)
	return err != nil || compiled.HasDeny()
}
