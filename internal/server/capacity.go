package server

import (
	"context"
	"fmt"

	"github.com/keylease/keylease/internal/server/capacity"
)

// divideCapacity runs once for the process: the counts must outlive any one set of handlers.
func (s *Server) divideCapacity(context.Context) error {
	s.capacity = capacity.New(capacity.Detect())
	s.metrics.Capacity = s.capacity
	dir := s.Config.DataDir
	if err := s.capacity.SizeSpool(dir); err != nil {
		return fmt.Errorf("finding the free space in data_dir: %w", err)
	}
	s.whileRunning(func(ctx context.Context) { s.capacity.FollowDisk(ctx, dir) })
	return nil
}

// divideAmongBackends must come after all that can fail, so that settings which are refused change no cap.
func (s *wiring) divideAmongBackends() {
	names := make([]string, len(s.Config.Backends))
	for i, backend := range s.Config.Backends {
		names[i] = backend.Name
	}
	s.capacity.Divide(names)
}
