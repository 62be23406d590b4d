package directory

// BlockQueue stands for any number of changes that wait their turn.
func (d *Directory) BlockQueue() (release func()) {
	d.queue.Lock()
	return d.queue.Unlock
}

// Contents returns the keys and values of every table, index and graveyard.
func (v *View) Contents() (all []any) {
	for _, tree := range v.trees {
		keys, values := tree.KeyValues()
		all = append(all, keys, values)
	}
	return all
}
