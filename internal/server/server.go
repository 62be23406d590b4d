// Package server wires keylease together from its settings, and runs its listeners.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger"
	"github.com/keylease/keylease/internal/auth/idp/ldap"
	"github.com/keylease/keylease/internal/auth/idp/oidc"
	"github.com/keylease/keylease/internal/auth/idp/saml"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server/metrics"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/cluster"
	"github.com/keylease/keylease/internal/state/directory"
)

// Options are what a server takes from its surroundings.
type Options struct {
	Config  *config.Config
	Log     *slog.Logger
	Version string
	// Now defaults to time.Now.
	Now func() time.Time
}

// Server is one node.
type Server struct {
	Options
	directory     *directory.Directory
	member        *cluster.Member // nil on SQLite
	trail         *audit.Trail
	metrics       *metrics.Metrics
	decider       *authz.Decider
	authenticator *authn.Authenticator
	broker        *broker.Broker
	jwts          *oidc.Verifier
	ranger        *ranger.Downloader // nil unless Ranger's policies are evaluated here
	keys          *keys.Service
	explanations  *explain.Service
	ldap          *ldap.Directories // nil if none is configured
	saml          *saml.Verifier
	gateway       http.Handler
	listeners     listeners
	bootstrapped  bool

	// The steps of New add to these.
	sts         sts.Config
	iamActions  map[string]query.Action
	adminMux    *http.ServeMux
	probes      []probe
	adminRoutes []admin.Route
	jobs        []func(context.Context)
	closers     []func() error
}

// probe tells operators whether something that the server depends on is well.
type probe struct {
	// kind is "backend", "provider", "authorizer" or "kms".
	kind, name string
	check      func(context.Context) error
}

// New opens the server's state and binds its listeners. Call Run next, which also releases them.
func New(ctx context.Context, options Options) (*Server, error) {
	s := newServer(options)
	for _, step := range []func(context.Context) error{
		s.openState,
		s.openAudit,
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
		s.addKMSRotation,
		s.addAccessFiles,
		s.addExplanations,
		s.listen,
		s.bootstrap,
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

func newServer(options Options) *Server {
	if options.Now == nil {
		options.Now = time.Now
	}
	return &Server{Options: options, metrics: metrics.New()}
}

// Directory returns the server's state.
func (s *Server) Directory() *directory.Directory { return s.directory }

// Run serves until ctx ends, lets requests under way finish, and closes the server.
func (s *Server) Run(ctx context.Context) error {
	// Jobs outlive ctx: draining requests still need fresh keys and a fresh lease.
	jobCtx, stopJobs := context.WithCancel(context.WithoutCancel(ctx))
	var jobs sync.WaitGroup
	for _, job := range s.jobs {
		jobs.Go(func() { job(jobCtx) })
	}
	err := s.serve(ctx)
	stopJobs()
	jobs.Wait()
	return errors.Join(err, s.close())
}

// whileRunning adds a job that must return soon after its context ends.
func (s *Server) whileRunning(job func(context.Context)) { s.jobs = append(s.jobs, job) }

// onClose adds a step to the shutdown. The steps run in reverse.
func (s *Server) onClose(closer func() error) { s.closers = append(s.closers, closer) }

func (s *Server) close() (err error) {
	for _, closer := range slices.Backward(s.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

func (s *Server) addCore(context.Context) error {
	cfg := s.Config
	s.decider = &authz.Decider{
		Trail: s.trail, Log: s.Log, Now: s.Now, AllowAnonymous: cfg.AllowAnonymous, TrustedProxies: cfg.TrustedProxies, Region: cfg.Region,
	}
	s.authenticator = authn.New(authn.Config{Directory: s.directory, Grantors: map[string]authn.Grantor{}})
	s.broker = &broker.Broker{
		Directory: s.directory, Authenticator: s.authenticator, Decider: s.decider,
		MaxPolicyLength: cfg.STS.MaxSessionPolicyLength, MaxTokenSize: int(cfg.STS.MaxTokenSize), MaxDuration: cfg.STS.MaxSessionTokenDuration,
	}
	s.sts = sts.Config{Broker: s.broker, SignIns: map[string]sts.SignIn{}}
	s.adminMux = http.NewServeMux()
	s.iamActions = map[string]query.Action{}
	s.adminRoutes = admin.RevocationRoutes(s.broker)
	s.whileRunning(func(ctx context.Context) { s.directory.KeepClean(ctx, s.Log) })
	return nil
}
