package directory

import (
	"iter"
	"strconv"
	"strings"
	"time"
)

// keysByExpiry holds each managed or Kerberos key twice: among all, and among its owner's.
var keysByExpiry = newIndex(Keys, exactCase, func(k *Key) []string {
	if !k.Managed && !k.Kerberos() {
		return nil
	}
	stamp := expiryStamp(k.End())
	return []string{expiryScope("") + stamp, expiryScope(k.Owner()) + stamp}
})

// End is the key's expiry, or for a key with none, a time after all others.
func (k *Key) End() time.Time {
	if k.Expires.IsZero() {
		return time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	return k.Expires
}

// expiryScope is quoted so that no owner's is the beginning of another's.
func expiryScope(owner string) string { return strconv.Quote(owner) }

func expiryStamp(t time.Time) string { return t.UTC().Format("20060102150405") }

// ManagedKeys yields managed and Kerberos keys in the order of their End and then id, from the given ones on.
// An owner, unless it is empty, keeps to that owner's keys.
func (v *View) ManagedKeys(owner string, fromExpiry time.Time, fromID string) iter.Seq[*Key] {
	scope := expiryScope(owner)
	return func(yield func(*Key) bool) {
		start := strings.TrimPrefix(keysByExpiry.prefix(scope+expiryStamp(fromExpiry)), scope) + fromID
		v.ascend(keysByExpiry.slot, scope, start, func(key any) bool { return yield(key.(*Key)) })
	}
}
