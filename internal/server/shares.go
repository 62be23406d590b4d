package server

import (
	"cmp"
	"context"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/service/share"
)

func (s *wiring) addShareLinks(context.Context) error {
	cfg := s.Config.ShareLinks
	s.shares = &share.Service{
		Broker: s.broker, Gateway: s.gateway, Enabled: cfg.Enabled, MaxLifetime: cfg.MaxLifetime, S3URL: cmp.Or(s.Config.Console.S3URL, s.URLs().S3),
	}
	s.adminRoutes = append(s.adminRoutes, admin.ShareRoutes(s.shares)...)
	return nil
}
