package server

import (
	"context"
	"path/filepath"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/s3"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/backend/guard"
	"github.com/keylease/keylease/internal/backend/local"
	"github.com/keylease/keylease/internal/backend/remote"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/service/owners"
)

// storePaths are where Ceph and MinIO serve other APIs on their S3 port, some of which accept our key.
var storePaths = []string{"admin", "auth", "swift", "minio"}

func (s *wiring) addGateway(context.Context) error {
	cfg := s.Config
	routes := make([]backend.Route, len(cfg.Backends))
	for i, settings := range cfg.Backends {
		routes[i] = backend.Route{Name: settings.Name, Buckets: settings.Buckets, ExactKeys: settings.ExactKeys, Features: settings.AllowFeatures}
		open := s.openRemoteStore
		if settings.Builtin {
			open = s.openBuiltinStore
		}
		if err := open(&routes[i], settings); err != nil {
			return err
		}
		routes[i].Backend = s.metrics.Backend(settings.Name, routes[i].Backend)
		if !settings.Builtin {
			routes[i].Backend = guard.New(routes[i], s.locks, s.directory)
		}
		routes[i].Gate = s.capacity.Gate(settings.Name)
	}
	s.backends = backend.NewRouter(routes)
	s.owners = owners.Service{Directory: s.directory, Decider: s.decider, Authenticator: s.authenticator, Backends: s.backends, Locks: s.locks}
	s.adminRoutes = append(s.adminRoutes, admin.OwnerRoutes(s.owners)...)
	limit := cfg.Limits.PerIdentity
	router := s.backends
	s.gateway = s3.New(s3.Config{
		Authenticator: s.authenticator, Decider: s.decider, Directory: s.directory, Backends: router, Locks: s.locks,
		Domains: cfg.S3.Domains, AllowSignatureV2: cfg.S3.SignatureV2, IgnoreACLGrants: cfg.S3.IgnoreACLGrants,
		Account: cfg.AccountID, Region: cfg.Region, ListVisibleBuckets: cfg.S3.ListVisibleBuckets,
		SpoolDir: cfg.DataDir, StallTimeout: cfg.Limits.StallTimeout, Log: s.Log,
		Budgets: s3.Budgets{Signed: s.capacity.Signed, Unsigned: s.capacity.Unsigned, Spool: s.capacity.Spool, Identities: s.capacity.Identities},
		PerIdentity: quota.Rates{
			RequestsPerSecond: int64(limit.RequestsPerSecond), Concurrent: int64(limit.Concurrent), BytesPerSecond: int64(limit.BytesPerSecond),
		},
	})
	return nil
}

// openBuiltinStore opens it once for all wirings, since it takes the directory to be its own.
func (s *wiring) openBuiltinStore(route *backend.Route, _ config.Backend) (err error) {
	if s.builtinStore == nil {
		if s.builtinStore, err = local.Open(local.Config{Dir: filepath.Join(s.Config.DataDir, "objects"), Region: s.Config.Region, Log: s.Log}); err != nil {
			return err
		}
		s.Server.onClose(s.builtinStore.Close)
	}
	route.Backend, route.Region = s.builtinStore, s.Config.Region
	return nil
}

func (s *wiring) openRemoteStore(route *backend.Route, settings config.Backend) error {
	store, err := remote.New(remote.Config{
		Name: settings.Name, Endpoint: settings.Endpoint, Region: settings.Region,
		AccessKeyID: settings.AccessKeyID.Reveal(), SecretAccessKey: settings.SecretAccessKey, DefaultChain: settings.DefaultChain,
		CAFile: settings.CAFile, ConnectTimeout: settings.ConnectTimeout, ResponseTimeout: settings.ResponseTimeout,
		Checksums: settings.Checksums, Log: s.Log,
	})
	if err != nil {
		return err
	}
	s.onClose(store.Close)
	s.probes = append(s.probes, probe{kind: "backend", name: settings.Name, check: store.Check})
	route.Backend, route.Region, route.Reserved = store, settings.Region, storePaths
	route.OnAWS = store.OnAWS()
	return nil
}
