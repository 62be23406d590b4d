package directory

import "errors"

// ErrOtherInstallation refuses a database that is not a past or future of the one that this node followed.
var ErrOtherInstallation = errors.New("the database holds another installation; stop the nodes that made it and " +
	"restore this installation's backup into an empty database, or restart this node to join the other one")

var errEmptied = errors.New("the database has been emptied; restore a backup into it, or correct store.url")

// checkSameInstallation looks for anything random that both views have. Unlike an id of the installation's
// own, that is also in a backup of the first release.
func checkSameInstallation(held, found *View) error {
	switch {
	case DataKeys.Len(found) == 0:
		return errEmptied
	case shareAny(DataKeys, held, found, func(k *DataKey) string { return k.Wrapped }),
		shareAny(SealingKeys, held, found, SealingKeys.id),
		shareAny(Users, held, found, func(u *User) string { return u.ID }),
		shareAny(Roles, held, found, func(r *Role) string { return r.ID }):
		return nil
	}
	return ErrOtherInstallation
}

func shareAny[T any](t *Table[T], a, b *View, random func(*T) string) bool {
	for one := range t.All(a) {
		if other := t.Get(b, t.id(one)); other != nil && random(one) == random(other) {
			return true
		}
	}
	return false
}
