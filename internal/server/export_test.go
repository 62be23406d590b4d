package server

import "github.com/keylease/keylease/internal/api/admin"

func (s *Server) AdminRoutes() []admin.Route { return s.wiring.Load().adminRoutes }
