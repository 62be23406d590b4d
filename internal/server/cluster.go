package server

import (
	"context"
	"os"
	"path/filepath"
	"slices"

	"github.com/keylease/keylease/internal/base/atomicfile"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/state/cluster"
)

// nodeFile holds the id that a node with a grace last had in the cluster.
const nodeFile = "node"

// joinCluster does nothing on SQLite, where the lock on the data directory keeps this the only node.
func (s *Server) joinCluster(ctx context.Context) (err error) {
	if !s.directory.DB.Shared() {
		return nil
	}
	if slices.ContainsFunc(s.Config.Backends, func(b config.Backend) bool { return b.Builtin }) {
		s.Log.Error("THE BUILT-IN STORE IS NOT SHARED: its objects are on this node alone, and other nodes of this PostgreSQL " +
			"cluster will not see them. Set backends to a real S3 store before you run a second node")
	}
	idFile := filepath.Join(s.Config.DataDir, nodeFile)
	// The lock on the data directory shows that the process which wrote this has ended.
	predecessor, _ := os.ReadFile(idFile) // a first start has none
	s.member, err = cluster.Join(ctx, cluster.Config{
		Directory: s.directory, Name: s.nodeName(), Release: s.Version, Log: s.Log,
		Lease: s.Config.Store.Lease, Grace: s.Config.Store.Grace, Predecessor: string(predecessor),
	})
	if err != nil {
		return err
	}
	s.onClose(func() error {
		s.member.Leave()
		return nil
	})
	if s.Config.Store.Grace == 0 {
		return nil
	}
	return atomicfile.Write(idFile, []byte(s.member.ID()))
}
