package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/api/admin"
	"github.com/keylease/keylease/internal/api/iam"
	"github.com/keylease/keylease/internal/api/links"
	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/service/share"
	"github.com/keylease/keylease/internal/state/directory"
)

func (s *wiring) addHandlers(context.Context) error {
	stsAPI, iamAPI := sts.New(s.sts), iam.New(s.iamService(), s.iamActions)
	stsAPI.Bodies, iamAPI.Bodies = s.capacity.Unsigned, s.capacity.Unsigned
	s.handlers[s3Listener] = &sharedEndpoint{
		s3: cmp.Or[http.Handler](s.offering, s.gateway), sts: stsAPI, iam: iamAPI, links: links.New(s.shares), domains: s.Config.S3.Domains,
	}

	s.handlers[stsListener] = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if path := r.URL.Path; path != "/" && path != "/sts" && path != "/sts/" {
			http.Error(w, "This listener serves only STS, on / and /sts.", http.StatusNotFound)
			return
		}
		stsAPI.ServeHTTP(w, r)
	})

	mux := s.adminMux
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.serveReadiness)
	mux.Handle(admin.Prefix+"/", admin.New(s.authenticator, s.decider, s.capacity.Admin, s.adminRoutes))
	s.handlers[adminListener] = mux
	s.divideAmongBackends()
	return nil
}

func (s *wiring) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	if _, err := s.directory.View(); errors.Is(err, directory.ErrOtherInstallation) {
		http.Error(w, directory.ErrOtherInstallation.Error(), http.StatusServiceUnavailable)
		return
	} else if err != nil {
		http.Error(w, "this node's copy of the directory is stale", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// sharedEndpoint serves S3, STS, IAM and share links at one URL. Each checks the signature's service for itself,
// so a request that is sent the wrong way is only refused.
type sharedEndpoint struct {
	s3, sts, iam, links http.Handler
	domains             []string
}

func (e *sharedEndpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	handler := e.s3
	if r.URL.Path == "/" {
		switch service := sigv4.ScopeService(r); {
		case r.Method == http.MethodOptions:
			if s3op.VirtualBucket(r.Host, e.domains) == "" {
				handler = e.sts // a preflight does not say which service it is for
			}
		case service == authz.IAM:
			handler = e.iam
		case service == authz.STS, service != authz.S3 && looksLikeQuery(r):
			handler = e.sts
		}
	} else if strings.HasPrefix(r.URL.Path, share.Path) && s3op.VirtualBucket(r.Host, e.domains) == "" {
		handler = e.links
	}
	handler.ServeHTTP(w, r)
}

// looksLikeQuery leaves a form with a query to S3: curl sends POST /?delete to a virtual host that way.
func looksLikeQuery(r *http.Request) bool {
	return query.IsForm(r) && r.URL.RawQuery == "" || strings.Contains("&"+r.URL.RawQuery, "&Action=")
}
