package directory

// BlockQueue stands for any number of changes that wait their turn.
func (d *Directory) BlockQueue() (release func()) {
	d.queue.Lock()
	return d.queue.Unlock
}
