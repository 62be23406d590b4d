package server

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"sync/atomic"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/api/s3"
	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger"
	"github.com/keylease/keylease/internal/auth/idp/ldap"
	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/auth/idp/saml"
	"github.com/keylease/keylease/internal/backend"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server/capacity"
	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/owners"
	"github.com/keylease/keylease/internal/service/review"
	"github.com/keylease/keylease/internal/service/share"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/service/suggest"
	"github.com/keylease/keylease/internal/service/usage"
)

// wiring is all that is built from one reading of the settings. A reload builds another beside it,
// and a request stays with the one on which it began.
type wiring struct {
	*Server
	// These two hide the server's own.
	lifetime
	Config *config.Config

	decider       *authz.Decider
	authenticator *authn.Authenticator
	broker        *broker.Broker
	jwts          *oidc.Verifier
	ranger        *ranger.Downloader // nil unless Ranger's policies are evaluated here
	keys          *keys.Service
	review        *review.Service
	owners        owners.Service
	explanations  *explain.Service
	usage         *usage.Service
	suggestions   *suggest.Service
	auditor       *auditor.Service
	backends      *backend.Router
	ldap          *ldap.Directories // nil if none is configured
	saml          *saml.Verifier
	gateway       s3.Handler
	offering      http.Handler // if set, the gateway with keylease login's offer in front
	shares        *share.Service

	// The steps of newWiring add to these.
	sts         sts.Config
	iamActions  map[string]query.Action
	adminMux    *http.ServeMux
	probes      []probe
	adminRoutes []admin.Route

	handlers [listenerCount]http.Handler
	// askingTLS, if set, has the listeners that serve STS ask for a client's certificate.
	askingTLS *tls.Config
	requests  atomic.Int64 // under way
}

// probe tells operators whether something that the server depends on is well.
type probe struct {
	// kind is "backend", "provider", "authorizer" or "kms".
	kind, name string
	check      func(context.Context) error
}

// newWiring must change nothing that requests use, since a later step may fail.
func newWiring(ctx context.Context, node *Server, cfg *config.Config) (*wiring, error) {
	s := &wiring{Server: node, Config: cfg}
	for _, step := range []func(context.Context) error{
		s.addCore,
		s.addGateway,
		s.addWebIdentity,
		s.addLDAP,
		s.addSAML,
		s.addKeystone,
		s.addKerberos,
		s.addWebhook,
		s.addCertificates,
		s.addAuthorizer,
		s.limitSignIns,
		s.addManagedKeys,
		s.addShareLinks,
		s.addKMSRotation,
		s.addUsage,
		s.addAccessFiles,
		s.addExplanations,
		s.addAuditor,
		s.addLoginOffer,
		s.addConsole,
		s.addMetrics,
		s.addHandlers,
	} {
		if err := step(ctx); err != nil {
			return nil, errors.Join(err, s.close())
		}
	}
	return s, nil
}

func (s *wiring) addCore(context.Context) error {
	cfg := s.Config
	s.decider = &authz.Decider{
		Trail: s.trail, Log: s.Log, Now: s.Now, AllowAnonymous: cfg.AllowAnonymous, TrustedProxies: cfg.TrustedProxies, Region: cfg.Region,
	}
	s.authenticator = authn.New(authn.Config{Directory: s.directory, Memory: capacity.Detect().Memory, Grantors: map[string]authn.Grantor{}})
	people := &subjects.Service{Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider, History: s.signIns, Log: s.Log}
	s.authenticator.OnSignIn = people.SignedIn
	s.broker = &broker.Broker{
		Subjects: people, Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider,
		MaxPolicyLength: cfg.STS.MaxSessionPolicyLength, MaxTokenSize: int(cfg.STS.MaxTokenSize), MaxDuration: cfg.STS.MaxSessionTokenDuration,
	}
	s.sts = sts.Config{Broker: s.broker, SignIns: map[string]sts.SignIn{}}
	s.adminMux = http.NewServeMux()
	s.iamActions = map[string]query.Action{}
	s.adminRoutes = append(admin.RevocationRoutes(s.broker), admin.SubjectRoutes(people)...)
	return nil
}
