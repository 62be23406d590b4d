package server

import (
	"context"
	"os"

	"github.com/keylease/keylease/internal/state/rollcall"
)

// nodeName is a label for people.
func (s *Server) nodeName() string {
	host, _ := os.Hostname()
	return host + " " + s.Config.Listen.S3
}

func (s *Server) addRollCall(context.Context) error {
	id := ""
	if s.member != nil {
		id = s.member.ID()
	}
	s.roll = rollcall.New(s.directory.DB, id, s.nodeName())
	s.whileRunning(s.roll.Run)
	return nil
}
