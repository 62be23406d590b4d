// Package server wires keylease together from its settings, and runs its listeners.
//
// A Server holds what lasts as long as the process: the state, the trail and the listeners. All that
// answers requests is in a wiring, which a reload replaces.
package server

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/keylease/keylease/internal/backend/local"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server/capacity"
	"github.com/keylease/keylease/internal/server/metrics"
	"github.com/keylease/keylease/internal/service/archive"
	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/audit/sink"
	"github.com/keylease/keylease/internal/state/cluster"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/lock"
	"github.com/keylease/keylease/internal/state/rollcall"
)

// Options are what a server takes from its surroundings.
type Options struct {
	// Config stays as it was at the start.
	Config  *config.Config
	Log     *slog.Logger
	Version string
	// Now defaults to time.Now.
	Now func() time.Time
}

// Server is one node.
type Server struct {
	Options
	lifetime
	directory    *directory.Directory
	member       *cluster.Member // nil on SQLite
	locks        *lock.Locks
	trail        *audit.Trail
	sinks        []*sink.Sink
	history      *audit.History
	archive      *archive.Archive // nil if there is none
	records      *auditor.Node
	roll         *rollcall.Roll
	metrics      *metrics.Metrics
	capacity     *capacity.Node
	journal      *explain.Journal
	keyUses      *keys.Uses
	signIns      *subjects.History
	builtinStore *local.Store // nil until some wiring needs it
	listeners    listeners
	bootstrapped bool

	wiring       atomic.Pointer[wiring]
	reloads      chan reload
	reloadFailed atomic.Bool
	retiring     sync.WaitGroup
}

// New opens the server's state and binds its listeners. Call Run next, which also releases them.
func New(ctx context.Context, options Options) (*Server, error) {
	s := newServer(options)
	for _, step := range []func(context.Context) error{
		s.openState,
		s.addLocks,
		s.addRollCall,
		s.releaseArchives,
		s.openAudit,
		s.addSinks,
		s.addRecords,
		s.addUpkeep,
		s.recordUse,
		s.divideCapacity,
		s.listen,
		s.wireFirst,
		s.bootstrap,
	} {
		if err := step(ctx); err != nil {
			return nil, errors.Join(err, s.close())
		}
	}
	return s, nil
}

func newServer(options Options) *Server {
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Server{Options: options, metrics: metrics.New(), reloads: make(chan reload)}
}

// Directory returns the server's state.
func (s *Server) Directory() *directory.Directory { return s.directory }

// Run serves until ctx ends, lets requests under way finish, and closes the server.
func (s *Server) Run(ctx context.Context) error {
	stopJobs := s.startJobs(ctx)
	stopReloads := s.acceptReloads(ctx)
	err := s.serve(ctx)
	stopReloads()
	stopJobs()
	return errors.Join(err, s.close())
}

// addUpkeep adds the jobs that no setting bears on.
func (s *Server) addUpkeep(context.Context) error {
	s.whileRunning(func(ctx context.Context) { s.directory.KeepClean(ctx, s.Log) })
	s.journal = explain.NewJournal(explain.Config{DB: s.directory.DB, Log: s.Log, Now: s.Now, Bounds: explain.DefaultBounds})
	s.whileRunning(s.journal.Run)
	s.signIns = &subjects.History{DB: s.directory.DB, Log: s.Log, Now: s.Now}
	s.whileRunning(s.signIns.Run)
	s.keyUses = &keys.Uses{Directory: s.directory}
	s.whileRunning(func(ctx context.Context) { s.keyUses.Keep(ctx, s.Log) })
	return nil
}

func (s *Server) wireFirst(ctx context.Context) error {
	first, err := newWiring(ctx, s, s.Config)
	if err != nil {
		return err
	}
	s.wiring.Store(first)
	s.onClose(func() error { return s.wiring.Load().close() })
	return nil
}
