package directory

import (
	"crypto/ed25519"
	"crypto/sha256"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/secret"
)

// Archives holds the buckets that audit trails are shipped to. A release that cannot guard one stops at this kind.
var Archives = newTable("audit-archive", anySpelling, func(a *Archive) string { return a.Bucket })

// anySpelling folds the names that a store on a file system may take for one bucket.
func anySpelling(bucket string) string { return strings.ToLower(strings.TrimRight(bucket, ".")) }

// Archive is a bucket that no caller may change, and the key that signs its files.
type Archive struct {
	Bucket string   `json:"bucket"`
	Seed   Envelope `json:"seed"`
	// ExpiredBefore is how far retention has come: older files are rightly gone.
	ExpiredBefore time.Time `json:"expired_before,omitzero"`
	// Released makes it an ordinary bucket again. The key stays, in case the archive is turned back on.
	Released bool `json:"released,omitempty"`
}

func (a *Archive) binding() Binding { return Binding{Purpose: "audit-archive", ID: a.Bucket} }

// IsArchive reports whether a store might take this name for an archive's bucket.
func (v *View) IsArchive(bucket string) bool {
	if Archives.Len(v) == 0 {
		return false
	}
	archive := Archives.Get(v, bucket)
	return archive != nil && !archive.Released
}

// KeepArchive guards a bucket from now on, and returns its signing key.
func (tx *Tx) KeepArchive(bucket string) (ed25519.PrivateKey, error) {
	archive := Archives.Edit(tx, bucket)
	switch {
	case archive == nil:
		archive = &Archive{Bucket: bucket}
		archive.Seed = tx.Seal(secret.New(secret.Random().Reveal()+secret.Random().Reveal()), archive.binding())
		Archives.Put(tx, archive)
	case archive.Released:
		archive.Released = false
		Archives.Put(tx, archive)
	}
	material, err := tx.Open(archive.Seed, archive.binding())
	seed := sha256.Sum256([]byte(material.Reveal()))
	return ed25519.NewKeyFromSeed(seed[:]), err
}
