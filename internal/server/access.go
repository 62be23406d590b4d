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
	s.adminRoutes = slices.Concat(s.adminRoutes, admin.AccessRoutes(accessfile.Service{IAM: iam, Subjects: s.broker.Subjects}), admin.GrantRoutes(iam))
	s.adminRoutes = append(s.adminRoutes, admin.BucketRoutes(unlock.Service{Directory: s.directory, Decider: s.decider})...)
	s.adminRoutes = append(s.adminRoutes, admin.ReviewRoutes(&review.Service{IAM: iam, Subjects: s.broker.Subjects})...)
	s.warnOfMissingPolicies(iam.Rules)
	return nil
}
