package server

import (
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/importing"
)

func (s *wiring) importService(iam *iamops.Service) *importing.Service {
	cfg := s.Config
	service := &importing.Service{
		IAM: iam, NameProvider: s.keys.NameProvider,
		ManagedKeys: cfg.ManagedKeys.Enabled, AllowAnonymous: cfg.AllowAnonymous, ListVisibleBuckets: cfg.S3.ListVisibleBuckets,
		IgnoreACLGrants: cfg.S3.IgnoreACLGrants,
	}
	for i := range cfg.Backends {
		service.StoreKeyIDs = append(service.StoreKeyIDs, cfg.Backends[i].AccessKeyID.Reveal())
	}
	return service
}
