package server

import (
	"context"
	"slices"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/service/accessfile"
	"github.com/keylease/keylease/internal/service/review"
	"github.com/keylease/keylease/internal/service/unlock"
)

func (s *wiring) addAccessFiles(context.Context) error {
	iam := s.iamService()
	s.adminRoutes = slices.Concat(s.adminRoutes, admin.AccessRoutes(s.accessFiles()), admin.GrantRoutes(iam))
	s.adminRoutes = append(s.adminRoutes, admin.BucketRoutes(unlock.Service{Directory: s.directory, Decider: s.decider})...)
	s.review = &review.Service{IAM: iam, Usage: s.usage, KeyUses: s.keyUses, Subjects: s.broker.Subjects}
	s.adminRoutes = append(s.adminRoutes, admin.ReviewRoutes(s.review)...)
	s.adminRoutes = append(s.adminRoutes, admin.ImportRoutes(s.importService(iam))...)
	s.warnOfMissingPolicies(iam.Rules)
	return nil
}

func (s *wiring) accessFiles() accessfile.Service {
	return accessfile.Service{IAM: s.iamService(), Usage: s.usage, Subjects: s.broker.Subjects}
}
