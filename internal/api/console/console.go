// Package console is the web console: pages rendered on the server, which need JavaScript only to upload.
//
// It is an edge like the admin API. A cookie holds a session of its own kind, and each page calls the
// operations that the APIs call, so that it is decided and audited as they are. What the navigation
// hides is a courtesy and guards nothing.
package console

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/keylease/keylease/internal/api/console/sso"
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/base/connlimit"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/internal/service/accessfile"
	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/keys"
	"github.com/keylease/keylease/internal/service/owners"
	"github.com/keylease/keylease/internal/service/review"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/service/share"
	"github.com/keylease/keylease/internal/service/simulate"
	"github.com/keylease/keylease/internal/service/suggest"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/service/whocan"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	// maxForm has room for the largest policy, URL-encoded.
	maxForm = 4 * iamrules.MaxDocumentSize

	contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)

// Config is what the console needs.
type Config struct {
	Broker      *broker.Broker
	IAM         *iamops.Service
	Keys        *keys.Service
	Explain     *explain.Service
	Simulator   *simulate.Simulator
	Access      accessfile.Service
	Auditor     *auditor.Service
	Owners      owners.Service
	WhoCan      *whocan.Service
	Usage       *usage.Service
	Suggestions *suggest.Service
	Review      *review.Service
	Log         *slog.Logger
	Shares      *share.Service
	// Gateway serves the pages' S3 requests, and Transfers caps those under way.
	Gateway   s3call.Gateway
	Transfers *quota.Gate
	// Bodies is the budget for forms.
	Bodies *quota.Pool

	SSO []*sso.Client
	// LDAP checks a password. It is nil if no directory is configured.
	LDAP func(ctx context.Context, call *authz.Call, username string, password secret.String) (*identity.Identity, error)
	// Admit, if set, may refuse a sign-in before any work is done for it.
	Admit           func(*authz.Call) error
	SessionLifetime time.Duration

	// URL is where browsers reach the console, or empty. S3URL and Region go into snippets.
	URL, S3URL, Region string
	// Self is this node, which a database that is not shared does not list.
	Self         database.Node
	Dependencies []Dependency
}

type console struct {
	Config
	decider *authz.Decider
	guesses *throttle.Limiter
	origins *http.CrossOriginProtection
	routes  map[string]http.HandlerFunc
	mux     *http.ServeMux
	// roleSessions holds, by console session and role, those in which people browse files.
	roleSessions cache.Cache[*broker.Credentials]
}

// handler answers a request, unless it returns an error.
type handler func(*request) error

// New returns the handler of every page.
func New(cfg Config) (http.Handler, error) {
	c := &console{
		Config: cfg, decider: cfg.Broker.Decider, guesses: throttle.New(cfg.Broker.Directory.Now),
		origins: http.NewCrossOriginProtection(), mux: http.NewServeMux(),
	}
	// For a browser that sends only Origin, behind a proxy that changes Host.
	if cfg.URL != "" {
		if err := c.origins.AddTrustedOrigin(cfg.URL); err != nil {
			return nil, err
		}
	}
	c.addRoutes()
	for pattern, handle := range c.routes {
		c.mux.Handle(pattern, handle)
	}
	return c, nil
}

func (c *console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("X-Frame-Options", "DENY")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	c.mux.ServeHTTP(w, r)
}

// public adds a route that needs no session. operation names it in the audit trail.
func (c *console) public(pattern, operation string, handle handler) {
	c.routes[pattern] = func(w http.ResponseWriter, r *http.Request) {
		q := c.newRequest(w, r, operation)
		hold := c.Bodies.Hold(quota.Address(q.call.Source))
		defer hold.Release()
		err := c.readForm(q, &hold)
		if err == nil {
			err = handle(q)
		}
		if err != nil {
			q.refuse(err)
			q.showFailure(err)
		}
	}
}

// private adds a route for those who have signed in.
func (c *console) private(pattern, operation string, handle handler) {
	c.public(pattern, operation, func(q *request) error {
		token := q.sessionCookie()
		if token.IsZero() {
			return q.askToSignIn("")
		}
		caller, err := c.Broker.Authenticator.ByCookie(token)
		if err != nil && apierr.From(err).Status < http.StatusInternalServerError {
			q.refuse(err)
			q.setSessionCookie(secret.String{})
			return q.askToSignIn("ended")
		}
		if q.caller = caller; err != nil {
			return err
		}
		connlimit.Protect(q.ctx())
		return handle(q)
	})
}

func (c *console) readForm(q *request, hold *quota.Hold) error {
	if err := c.origins.Check(q.http); err != nil {
		return apierr.AccessDenied("The form was sent from another site, so nothing was done. Open the console and try there.").Because(err)
	}
	if q.http.Method == http.MethodPut {
		return nil // an upload streams
	}
	body, err := query.ReadBody(q.w, q.http, maxForm, nil, hold)
	if err != nil {
		return err
	}
	q.http.Body = io.NopCloser(bytes.NewReader(body))
	if q.http.ParseForm() != nil {
		return apierr.Validation("The address or form is not properly encoded; go back and try again.")
	}
	return nil
}

// inPlace runs a form's action. If that fails, the page is shown again with the failure in the named
// form and with what was typed there. An empty name puts it at the top of the page.
func inPlace(form string, action, page handler) handler {
	return func(q *request) error {
		q.form = form
		err := action(q)
		if proposal, only := errors.AsType[*iamops.Proposal](err); only {
			err = q.showImpactOf(proposal.Change)
		}
		if err == nil {
			return nil
		}
		q.refuse(err)
		if q.failure = err; page(q) != nil {
			q.showFailure(err)
		}
		return nil
	}
}
