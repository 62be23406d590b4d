package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/textfile"
)

// Discovery is what keylease reads of an issuer's description of itself. An issuer for workloads has no endpoints.
type Discovery struct {
	Issuer                      string `json:"issuer"`
	JWKSURI                     string `json:"jwks_uri"`
	AuthorizationEndpoint       string `json:"authorization_endpoint"`
	TokenEndpoint               string `json:"token_endpoint"`
	DeviceAuthorizationEndpoint string `json:"device_authorization_endpoint"`
}

// Discover fetches an issuer's discovery document. header may be nil.
func Discover(ctx context.Context, client *httpclient.Client, issuer string, header http.Header) (*Discovery, error) {
	document, err := get(ctx, client, strings.TrimSuffix(issuer, "/")+"/.well-known/openid-configuration", header)
	if err != nil {
		return nil, fmt.Errorf("discovery: %w", err)
	}
	found := new(Discovery)
	switch {
	case json.Unmarshal(document, found) != nil || found.JWKSURI == "":
		return nil, errors.New("discovery: the answer is not a JSON document with a jwks_uri; check the issuer")
	case found.Issuer != issuer:
		return nil, fmt.Errorf("discovery: the issuer calls itself %.300q, expected exactly %q", found.Issuer, issuer)
	}
	return found, nil
}

// fetch repeats discovery, and reads the bearer token again, since both change while a server runs.
func (c *keyCache) fetch(ctx context.Context) (*keySet, error) {
	header := http.Header{"Accept": {"application/json, application/jwk-set+json"}}
	if path := c.settings.BearerTokenFile; path != "" {
		token, err := textfile.ReadSecret(path)
		if err != nil {
			return nil, fmt.Errorf("bearer_token_file: %w", err)
		}
		header.Set("Authorization", "Bearer "+token.Reveal())
	}
	address := c.settings.JWKSURI
	if address == "" {
		found, err := Discover(ctx, c.client, c.settings.Issuer, header)
		if err != nil {
			return nil, err
		}
		address = found.JWKSURI
	}
	document, err := get(ctx, c.client, address, header)
	if errors.Is(err, httpclient.ErrTooLarge) {
		return nil, fmt.Errorf("key set: %w (max_key_set_size)", err)
	}
	if err != nil {
		return nil, fmt.Errorf("key set: %w", err)
	}
	return parseKeySet(document, c.now())
}

func get(ctx context.Context, client *httpclient.Client, address string, header http.Header) ([]byte, error) {
	response, err := client.Get(ctx, address, header)
	if err != nil {
		return nil, err
	}
	if response.Status == http.StatusOK {
		return response.Body, nil
	}
	hint := ""
	if response.Status == http.StatusUnauthorized || response.Status == http.StatusForbidden {
		hint = "; check bearer_token_file"
	}
	address, _, _ = strings.Cut(address, "?")
	return nil, fmt.Errorf("%.300s answered %d%s", address, response.Status, hint)
}
