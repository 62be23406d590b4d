package server

import (
	"context"
	"os"
	"slices"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/cluster"
)

// joinCluster does nothing on SQLite, where the lock on the data directory keeps this the only node.
func (s *Server) joinCluster(ctx context.Context) (err error) {
	if !s.directory.DB.Shared() {
		return nil
	}
	if slices.ContainsFunc(s.Config.Backends, func(b config.Backend) bool { return b.Builtin }) {
		s.Log.Error("THE BUILT-IN STORE IS NOT SHARED: its objects are on this node alone, and other nodes of this PostgreSQL " +
			"cluster will not see them. Set backends to a real S3 store before you run a second node")
	}
	host, _ := os.Hostname() // only a label
	s.member, err = cluster.Join(ctx, cluster.Config{
		Directory: s.directory, Name: host + " " + s.Config.Listen.S3, Release: s.Version, Lease: s.Config.Store.Lease, Log: s.Log,
	})
	if err != nil {
		return err
	}
	s.onClose(func() error {
		s.member.Leave()
		return nil
	})
	return nil
}
