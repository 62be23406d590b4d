package kms

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/textfile"
)

// retryPauses give a standby time to catch up, or to take over.
var retryPauses = []time.Duration{250 * time.Millisecond, 750 * time.Millisecond, 1500 * time.Millisecond}

type vaultReply struct {
	Data transitData `json:"data"`
	Auth struct {
		ClientToken secret.String `json:"client_token"`
	} `json:"auth"`
	Errors []string `json:"errors"`
}

type vaultRefusal struct {
	path    string
	status  int
	reasons []string
}

func (r *vaultRefusal) Error() string {
	return fmt.Sprintf("Vault answered %s with HTTP %d: %.300s", r.path, r.status, strings.Join(strings.Fields(strings.Join(r.reasons, "; ")), " "))
}

func isForbidden(err error) bool {
	refusal, ok := errors.AsType[*vaultRefusal](err)
	return ok && refusal.status == http.StatusForbidden
}

// isPassing holds for a standby that lags behind a new token, or that has no active node to forward to.
func isPassing(err error) bool {
	refusal, ok := errors.AsType[*vaultRefusal](err)
	return ok && (refusal.status == http.StatusPreconditionFailed || refusal.status >= http.StatusInternalServerError)
}

// transit makes one call. Calls are weeks apart, so a token is not renewed but replaced when it is refused.
func (v *Vault) transit(ctx context.Context, operation string, in transitData) (transitData, error) {
	path := v.cfg.Mount + "/" + operation
	var reply vaultReply
	var token secret.String
	var err error
	for range 2 {
		if token, err = v.tokenAfter(ctx, token); err != nil {
			return transitData{}, err
		}
		if reply, err = v.post(ctx, path, token, in); !isForbidden(err) {
			return reply.Data, err
		}
	}
	return transitData{}, fmt.Errorf("%w; check that the transit key exists, that the token is valid, and that its policy has \"update\" on that path", err)
}

// tokenAfter returns a token, and signs in again if the one at hand is the one that was refused.
func (v *Vault) tokenAfter(ctx context.Context, refused secret.String) (secret.String, error) {
	if v.cfg.TokenFile != "" {
		token, err := textfile.ReadSecret(v.cfg.TokenFile)
		if err != nil {
			return token, fmt.Errorf("kms.vault.token_file: %w", err)
		}
		return token, nil
	}
	v.signingIn.Lock()
	defer v.signingIn.Unlock()
	if !v.token.IsZero() && !v.token.Equal(refused) {
		return v.token, nil
	}
	role := v.cfg.AppRole
	reply, err := v.post(ctx, "auth/"+role.Mount+"/login", secret.String{}, struct {
		RoleID   string `json:"role_id"`
		SecretID string `json:"secret_id"`
	}{role.RoleID, role.SecretID.Reveal()})
	if err == nil && reply.Auth.ClientToken.IsZero() {
		err = errors.New("the answer has no token")
	}
	if err != nil {
		return secret.String{}, fmt.Errorf("signing in with kms.vault.approle: %w", err)
	}
	v.token = reply.Auth.ClientToken
	return v.token, nil
}

// post may repeat a call. At worst that makes a spare token or key version.
func (v *Vault) post(ctx context.Context, path string, token secret.String, in any) (vaultReply, error) {
	body, err := json.Marshal(in)
	if err != nil {
		return vaultReply{}, err
	}
	for attempt := 0; ; attempt++ {
		reply, err := v.send(ctx, strings.TrimSuffix(v.cfg.URL, "/")+"/v1/"+path, path, token, body)
		// A standby names the active node. The token goes there only under TLS, checked by the same CAs.
		if redirect, ok := errors.AsType[*httpclient.RedirectError](err); ok && redirect.To.Scheme == "https" {
			reply, err = v.send(ctx, redirect.To.String(), path, token, body)
		}
		if !isPassing(err) || attempt == len(retryPauses) {
			return reply, err
		}
		select {
		case <-time.After(retryPauses[attempt]):
		case <-ctx.Done():
			return reply, err
		}
	}
}

func (v *Vault) send(ctx context.Context, address, path string, token secret.String, body []byte) (reply vaultReply, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return reply, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Vault-Request", "true") // an agent's proxy may insist on it
	if !token.IsZero() {
		request.Header.Set("X-Vault-Token", token.Reveal())
	}
	if v.cfg.Namespace != "" {
		request.Header.Set("X-Vault-Namespace", v.cfg.Namespace)
	}
	response, err := v.cfg.HTTP.Do(request)
	if err != nil {
		return reply, fmt.Errorf("cannot reach Vault at kms.vault.url: %w", err)
	}
	err = json.Unmarshal(response.Body, &reply)
	switch {
	case response.Status/100 != 2:
		return reply, &vaultRefusal{path, response.Status, reply.Errors}
	case err != nil && response.Status != http.StatusNoContent:
		return reply, fmt.Errorf("%s did not answer as Vault does; check kms.vault.url", v.cfg.URL)
	}
	return reply, nil
}
