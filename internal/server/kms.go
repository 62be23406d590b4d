package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/service/rewrap"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/kms"
)

// wrappingProvider names the provider that wraps new keys.
func wrappingProvider(cfg *config.KMS) string {
	if cfg.Vault == nil || cfg.MigrateFrom == kms.VaultProvider {
		return kms.FileProvider
	}
	return kms.VaultProvider
}

func (s *Server) openKMS(ctx context.Context, db *database.DB) (kms.KMS, error) {
	open := func(provider string) (kms.KMS, error) {
		if provider == kms.VaultProvider {
			return s.openVault()
		}
		return s.openKeyFile(ctx, db)
	}
	cfg := &s.Config.KMS
	current, err := open(wrappingProvider(cfg))
	if err != nil || cfg.MigrateFrom == "" {
		return current, err
	}
	previous, err := open(cfg.MigrateFrom)
	return &kms.Migration{KMS: current, Previous: previous, PreviousName: cfg.MigrateFrom}, err
}

// openKeyFile makes a key file only for a new database: another key would open nothing in an old one.
func (s *Server) openKeyFile(ctx context.Context, db *database.DB) (kms.KMS, error) {
	cfg := s.Config.KMS
	file, err := kms.OpenFile(cfg.File, cfg.AllowReadableFile)
	switch {
	case !errors.Is(err, fs.ErrNotExist):
		return file, err
	case cfg.MigrateFrom == kms.VaultProvider:
		return nil, fmt.Errorf("the key file %s is missing; make it with 'keylease kms add-version --new', or restore it if the move has begun", cfg.File)
	}
	switch empty, err := db.Empty(ctx); {
	case err != nil:
		return nil, fmt.Errorf("reading the database: %w", err)
	case !empty:
		return nil, fmt.Errorf("the key file %s is missing, and the database cannot be opened without it; restore it, or set kms.file to where it is, or kms.vault if that holds the key", cfg.File)
	}
	if err := kms.CreateFile(cfg.File); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("making the key file: %w; check kms.file", err)
	}
	return kms.OpenFile(cfg.File, cfg.AllowReadableFile)
}

func (s *Server) openVault() (kms.KMS, error) {
	cfg := s.Config.KMS.Vault
	// The settings have refused plain HTTP wherever it is not allowed.
	client, err := httpclient.New(httpclient.Options{CAFile: cfg.CAFile, AllowHTTP: true})
	if err != nil {
		return nil, fmt.Errorf("kms.vault.ca_file: %w", err)
	}
	s.onClose(func() error {
		client.Close()
		return nil
	})
	vault := kms.VaultConfig{URL: cfg.URL, Namespace: cfg.Namespace, Mount: cfg.Mount, Key: cfg.Key, TokenFile: cfg.TokenFile, HTTP: client}
	if cfg.AppRole != nil {
		vault.AppRole = kms.AppRole(*cfg.AppRole)
	}
	return kms.NewVault(vault), nil
}

func (s *wiring) addKMSRotation(context.Context) error {
	provider := wrappingProvider(&s.Config.KMS)
	service := &rewrap.Service{Directory: s.directory, Decider: s.decider, KeyFile: provider == kms.FileProvider}
	s.adminRoutes = append(s.adminRoutes, admin.KMSRoutes(service)...)
	s.probes = append(s.probes, probe{kind: "kms", name: provider, check: s.directory.CheckKMS})
	s.whileRunning(func(ctx context.Context) { service.Finish(ctx, s.Log) })
	return nil
}
