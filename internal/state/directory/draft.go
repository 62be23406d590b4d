package directory

import "errors"

// Draft returns what a change would make of a view. Nothing is stored, and no writer waits.
func (d *Directory) Draft(base *View, change func(*Tx) error) (*View, error) {
	tx := d.begin(base, base.version+1)
	err := errors.Join(change(tx), tx.err)
	return tx.Abandon(), err
}

// Abandon returns the view that the change has made so far. The change must not be stored after that.
func (tx *Tx) Abandon() *View {
	tx.reads = nil
	return tx.View
}
