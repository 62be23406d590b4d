package server

import (
	"context"
	"slices"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/service/accessfile"
)

func (s *wiring) addAccessFiles(context.Context) error {
	iam := s.iamService()
	s.adminRoutes = slices.Concat(s.adminRoutes, admin.AccessRoutes(accessfile.Service{IAM: iam}), admin.GrantRoutes(iam))
	s.warnOfMissingPolicies(iam.Rules)
	return nil
}
