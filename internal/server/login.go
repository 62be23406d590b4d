package server

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/config"
)

// addLoginOffer publishes what keylease login needs, if a provider has a public client.
func (s *wiring) addLoginOffer(context.Context) error {
	settings := s.Config.WebIdentity
	offer := wire.LoginOffer{S3URL: settings.LoginS3URL, AdminURL: cmp.Or(settings.LoginAdminURL, ifLoopback(s.Config.Listen.Admin, s.URLs().Admin)), Region: s.Config.Region}
	for _, p := range settings.Providers {
		if settings.Enabled && p.LoginClientID != "" {
			offer.Providers = append(offer.Providers, wire.LoginProvider{
				Name: p.Name, Issuer: p.Issuer, ClientID: p.LoginClientID, Scopes: p.LoginScopes, Audiences: p.Audiences,
				Port: uint16(p.LoginPort), Role: p.LoginRole, ClientSecret: wire.Secret{String: p.LoginClientSecret},
			})
		}
	}
	if len(offer.Providers) == 0 {
		return nil
	}

	gateway, publish := s.gateway, offerHandler(offer)
	s.offering = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A signed request may be for an object of that name, in a bucket that the host names.
		if r.URL.Path == wire.LoginOfferPath && r.Method == http.MethodGet && r.URL.RawQuery == "" && r.Header.Get("Authorization") == "" {
			publish.ServeHTTP(w, r)
		} else {
			gateway.ServeHTTP(w, r)
		}
	})
	// A person may know only the console's address.
	if offer.S3URL = cmp.Or(offer.S3URL, ifLoopback(s.Config.Listen.S3, s.URLs().S3)); offer.S3URL != "" {
		s.adminMux.Handle("GET "+wire.LoginOfferPath, offerHandler(offer))
	}
	return nil
}

// ifLoopback returns the URL of a listener on loopback. Only the operator knows the name of any other.
func ifLoopback(address, listenerURL string) string {
	if config.IsLoopback((&url.URL{Host: address}).Hostname()) {
		return listenerURL
	}
	return ""
}

func offerHandler(offer wire.LoginOffer) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_ = json.NewEncoder(w).Encode(offer) // a client that has gone needs no answer
	})
}
