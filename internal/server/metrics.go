package server

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/idp/keystone"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/server/metrics"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

func (s *wiring) addMetrics(context.Context) error {
	s.decider.Observers = append(s.decider.Observers, s.metrics.Observe)
	node := &metrics.Node{
		Version: s.Version, Directory: s.directory, Trail: s.trail, History: s.history, Archive: s.archive,
		JWTs: s.jwts, Member: s.member, ReloadFailed: s.reloadFailed.Load,
		Sinks: s.sinks, Caches: map[string]*cache.Tally{"session": &s.authenticator.SessionLookups, "key": &s.authenticator.KeyLookups, "jwt": &s.jwts.Lookups},
	}
	if provider, ok := s.authenticator.OutsideKeys.(*keystone.Provider); ok {
		node.Caches["keystone"] = &provider.Lookups
		s.authenticator.OutsideKeys = timedKeys{provider, s.metrics}
	}
	if s.listeners.keyPair != nil {
		node.CertificateExpiry = s.listeners.keyPair.Expiry
	}
	if s.ranger != nil {
		node.RangerAge = s.ranger.Age
	}
	s.timeSignIns()
	s.adminMux.Handle("GET /metrics", s.metrics.Handler(node, s.Log))
	return nil
}

func (s *wiring) timeSignIns() {
	for name, signIn := range s.sts.SignIns {
		s.sts.SignIns[name] = func(ctx context.Context, req *query.Request, view *directory.View) (*sts.Admission, error) {
			began := metrics.Start()
			admitted, err := signIn(ctx, req, view)
			s.metrics.Authenticated(req.Call.Provider, began)
			return admitted, err
		}
	}
	for i, route := range s.adminRoutes {
		if route.Authenticate == nil {
			continue
		}
		s.adminRoutes[i].Authenticate = func(w http.ResponseWriter, req *admin.Request) (*authn.Principal, error) {
			began := metrics.Start()
			caller, err := route.Authenticate(w, req)
			s.metrics.Authenticated(req.Call.Provider, began)
			return caller, err
		}
	}
}

type timedKeys struct {
	*keystone.Provider
	metrics *metrics.Metrics
}

func (k timedKeys) Verify(ctx context.Context, sig *sigv4.Signature) (*identity.Identity, error) {
	defer k.metrics.Authenticated(k.Name(), metrics.Start())
	return k.Provider.Verify(ctx, sig)
}
