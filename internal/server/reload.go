package server

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/config"
)

const retireInterval = 100 * time.Millisecond

type reload struct {
	read func() (*config.Config, error)
	done chan error
}

// Reload puts the settings that read returns in force on a running server, and logs the outcome. If
// they are bad, it changes nothing. Requests under way finish with the old ones.
func (s *Server) Reload(ctx context.Context, read func() (*config.Config, error)) error {
	asked := reload{read, make(chan error, 1)}
	select {
	case s.reloads <- asked:
		return <-asked.done
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Settings returns those that are in force.
func (s *Server) Settings() *config.Config { return s.wiring.Load().Config }

// acceptReloads runs the current wiring's jobs, and replaces it when asked, until stop.
func (s *Server) acceptReloads(ctx context.Context) (stop func()) {
	var loop lifetime
	loop.whileRunning(func(ctx context.Context) {
		stopJobs := s.wiring.Load().startJobs(ctx)
		for {
			select {
			case <-ctx.Done():
				stopJobs()
				s.retiring.Wait()
				return
			case asked := <-s.reloads:
				next, err := s.rewire(ctx, asked.read)
				if s.reloadFailed.Store(err != nil); err != nil {
					s.Log.Error("the settings were not reloaded, and the old ones stay in force", "error", err)
				} else {
					old := s.wiring.Swap(next)
					s.retiring.Go(func() { old.retire(ctx) })
					stopJobs()
					stopJobs = next.startJobs(ctx)
					s.Log.Info("reloaded the settings")
				}
				asked.done <- err
			}
		}
	})
	return loop.startJobs(ctx)
}

func (s *Server) rewire(ctx context.Context, read func() (*config.Config, error)) (*wiring, error) {
	cfg, err := read()
	if err != nil {
		return nil, err
	}
	waiting := cfg.KeepUntilRestart(s.Config)
	next, err := newWiring(ctx, s, cfg)
	if err != nil {
		return nil, err
	}
	next.jwts.InheritKeys(s.wiring.Load().jwts)
	for _, warning := range cfg.Warnings() {
		s.Log.Warn(warning.String())
	}
	if len(waiting) > 0 {
		s.Log.Warn("these settings have changed, but need a restart", "settings", strings.Join(waiting, ", "))
	}
	return next, nil
}

// retire closes a wiring that has been replaced, once its last request has ended.
func (s *wiring) retire(ctx context.Context) {
	for s.requests.Load() > 0 && ctx.Err() == nil {
		time.Sleep(retireInterval)
	}
	if err := s.close(); err != nil {
		s.Log.Warn("closing what the old settings had opened", "error", err)
	}
}

// dispatch hands a listener's requests to the wiring that is current when each arrives.
func (s *Server) dispatch(to listenerKind) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		current := s.enterWiring()
		defer current.requests.Add(-1)
		current.handlers[to].ServeHTTP(w, r)
	})
}

func (s *Server) enterWiring() *wiring {
	for {
		current := s.wiring.Load()
		current.requests.Add(1)
		// Had it been replaced before the count, it might be closed already.
		if s.wiring.Load() == current {
			return current
		}
		current.requests.Add(-1)
	}
}
