package server

import (
	"cmp"
	"context"
	"os"

	"github.com/keylease/keylease/internal/api/console"
	"github.com/keylease/keylease/internal/api/console/sso"
	"github.com/keylease/keylease/internal/state/database"
)

func (s *wiring) addConsole(context.Context) error {
	settings := s.Config.Console
	if !settings.Enabled {
		return nil
	}
	clients, err := sso.New(s.Config, s.jwts)
	if err != nil {
		return err
	}
	host, _ := os.Hostname() // only a label
	cfg := console.Config{
		Broker: s.broker, IAM: s.iamService(), Keys: s.keys, Explain: s.explanations, Log: s.Log, Bodies: s.capacity.Admin,
		Simulator: s.simulator(),
		Access:    s.accessFiles(), Review: s.review,
		SSO: clients, Admit: s.sts.Admit, SessionLifetime: settings.SessionLifetime,
		URL: settings.URL, S3URL: cmp.Or(settings.S3URL, s.URLs().S3), Region: s.Config.Region,
		Auditor: s.auditor, Owners: s.owners, WhoCan: s.whoCan(), Usage: s.usage, Suggestions: s.suggestions,
		Shares: s.shares, Gateway: s.gateway, Transfers: &s.capacity.Console,
		Self: database.Node{Name: host, Release: s.Version, Started: s.Now()}, Dependencies: s.dependencies(),
	}
	if s.ldap != nil {
		cfg.LDAP = s.ldap.Authenticate
	}
	pages, err := console.New(cfg)
	if err != nil {
		return err
	}
	s.adminMux.Handle("/", pages)
	return nil
}

func (s *wiring) dependencies() (all []console.Dependency) {
	for _, backend := range s.Config.Backends {
		if backend.Builtin {
			all = append(all, console.Dependency{Kind: "backend", Name: backend.Name})
		}
	}
	for _, p := range s.probes {
		all = append(all, console.Dependency{Kind: p.kind, Name: p.name, Check: p.check})
	}
	return all
}
