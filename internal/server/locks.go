package server

import (
	"context"

	"github.com/keylease/keylease/internal/state/lock"
)

// addLocks needs no database on SQLite, where the lock on the data directory keeps this the only node.
func (s *Server) addLocks(context.Context) error {
	var table lock.Table
	if s.directory.DB.Shared() {
		table = s.directory.DB
	}
	s.locks = lock.New(table, s.Config.Store.Lease)
	return nil
}
