package directory

import (
	"strings"
	"time"
)

// Revocations holds the targets whose sessions have been ended.
var Revocations = newTable("revocation", exactCase, func(r *Revocation) string { return string(r.Target) })

// Revocation ends the target's sessions that were issued before a version of the directory.
// Comparing versions rather than clocks means that a session issued just after it works at once.
type Revocation struct {
	Target  Target    `json:"target"`
	Version int64     `json:"version"`
	At      time.Time `json:"at"`
	// ChargedTo is the owner among whose MaxOwnRevocations this one counts, if any.
	ChargedTo string `json:"charged_to,omitempty"`
}

// Target names a set of sessions. A set includes the sessions chained from its members, unless it says otherwise.
type Target string

// SessionTarget is the session with this access key id.
func SessionTarget(accessKeyID string) Target { return Target("session:" + accessKeyID) }

// OwnerTarget is the sessions that began with a local user, by id, or an outside identity, by PROVIDER:SUBJECT.
func OwnerTarget(owner string) Target { return Target("owner:" + owner) }

// NameTarget is the sessions that began with any outside identity that had this PROVIDER:NAME.
func NameTarget(name string) Target { return Target("name:" + strings.ToLower(name)) }

// ProviderTarget is the sessions that began with any identity of a provider.
func ProviderTarget(name string) Target { return Target("provider:" + name) }

// RoleTarget is the sessions of a role. It goes by name, since an outside authorizer's roles have no id.
func RoleTarget(name string) Target { return Target("role:" + strings.ToLower(name)) }

// PolicyTarget is the sessions that name a managed policy in PolicyArns, but not those chained from them.
func PolicyTarget(name string) Target { return Target("policy:" + strings.ToLower(name)) }

// Revoke ends the target's sessions issued so far, and its share links.
func (tx *Tx) Revoke(target Target) {
	tx.EndShares(target)
	Revocations.Put(tx, &Revocation{Target: target, Version: tx.version, At: tx.Now})
}

// MaxOwnRevocations bounds the revocations that one owner has made without permission and that are
// still kept, since every node holds them all.
const MaxOwnRevocations = 10_000

var revocationsByOwner = newIndex(Revocations, exactCase, func(r *Revocation) []string {
	if r.ChargedTo == "" {
		return nil
	}
	return []string{r.ChargedTo}
})

// RevokeOwn ends one of an owner's sessions at that owner's request, unless it has no room for more.
func (tx *Tx) RevokeOwn(accessKeyID, owner string) (ok bool) {
	count := 0
	for range revocationsByOwner.Of(tx.View, owner) {
		if count++; count == MaxOwnRevocations {
			return false
		}
	}
	Revocations.Put(tx, &Revocation{Target: SessionTarget(accessKeyID), Version: tx.version, At: tx.Now, ChargedTo: owner})
	return true
}

// Revoked returns the revocation that ended the target's sessions issued at the given version, or nil.
func (v *View) Revoked(target Target, issuedAtVersion int64) *Revocation {
	if revocation := Revocations.Get(v, string(target)); revocation != nil && issuedAtVersion < revocation.Version {
		return revocation
	}
	return nil
}
