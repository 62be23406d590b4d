package directory

import "iter"

// Imports remembers what imports have brought. A record outlives what it describes, so that an import does not undo a deletion.
var Imports = newTable("imported", exactCase, func(i *Imported) string { return ImportedID(i.Site, i.Kind, i.OldName) })

// Imported is one user, key, policy or the like of another store.
type Imported struct {
	Site    string `json:"site"`
	Kind    string `json:"kind"`
	OldName string `json:"old_name"`
	// Name and ID are those of the user, group, role or policy that it became.
	Name string `json:"name,omitempty"`
	ID   string `json:"id,omitempty"`
	// Asked is a digest of what the last import asked for, and Stored of the record that it left. Neither covers a secret.
	Asked  string `json:"asked"`
	Stored string `json:"stored"`
	// Narrowed is like Asked, for a later import that could only take access away.
	Narrowed string `json:"narrowed,omitempty"`
}

// ImportedID is the id of an Imported. Neither a site nor a kind has a colon.
func ImportedID(site, kind, oldName string) string { return site + ":" + kind + ":" + oldName }

// ImportsOf yields what has come from one site.
func (v *View) ImportsOf(site string) iter.Seq[*Imported] {
	return func(yield func(*Imported) bool) {
		Imports.From(v, site+":")(func(i *Imported) bool { return i.Site == site && yield(i) })
	}
}
