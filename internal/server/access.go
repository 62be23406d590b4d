package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/service/accessfile"
)

func (s *wiring) addAccessFiles(context.Context) error {
	s.adminRoutes = append(s.adminRoutes, admin.AccessRoutes(accessfile.Service{IAM: s.iamService()})...)
	return nil
}
