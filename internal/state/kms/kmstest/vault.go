// Package kmstest gives tests a transit engine: a real one if the environment names it, or else a fake.
package kmstest

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/kms"
)

// The variables that name a throwaway server with namespaces, and its root token.
const (
	urlVariable   = "KEYLEASE_TEST_VAULT_URL"
	tokenVariable = "KEYLEASE_TEST_VAULT_TOKEN"
)

// policy is the one in docs/guides/master-key.md.
const policy = `path "transit/encrypt/keylease" { capabilities = ["update"] }
path "transit/decrypt/keylease" { capabilities = ["update"] }
path "transit/keys/keylease/rotate" { capabilities = ["update"] }`

// Vault is a new namespace with the transit key "keylease", and a token and an AppRole that may use it.
type Vault struct {
	URL, CAFile, Namespace string
	TokenFile              string
	RoleID, SecretID       string

	t      testing.TB
	root   string
	client *httpclient.Client
}

// fields is the body of every request and reply that the tests need.
type fields struct {
	Type                 string   `json:"type,omitempty"`
	Policy               string   `json:"policy,omitempty"`
	Policies             []string `json:"policies,omitempty"`
	RoleID               string   `json:"role_id,omitempty"`
	SecretID             string   `json:"secret_id,omitempty"`
	MinDecryptionVersion int      `json:"min_decryption_version,omitempty"`
	DeletionAllowed      bool     `json:"deletion_allowed,omitempty"`
	Plaintext            []byte   `json:"plaintext,omitempty"`
	Ciphertext           string   `json:"ciphertext,omitempty"`
	ClientToken          string   `json:"client_token,omitempty"`
}

type reply struct {
	Data   fields   `json:"data"`
	Auth   fields   `json:"auth"`
	Errors []string `json:"errors,omitempty"`
}

// NewVault sets one up. The real server and the fake take the same calls.
func NewVault(t testing.TB) *Vault {
	t.Helper()
	v := &Vault{
		URL: os.Getenv(urlVariable), root: os.Getenv(tokenVariable), t: t,
		TokenFile: filepath.Join(t.TempDir(), "token"), RoleID: rand.Text(), SecretID: rand.Text(),
	}
	namespace := strings.ToLower(rand.Text())
	if v.URL == "" {
		v.root = rand.Text()
		v.URL, v.CAFile = startFake(t, v.root, namespace)
	}
	var err error
	v.client, err = httpclient.New(httpclient.Options{CAFile: v.CAFile, AllowHTTP: true})
	v.must(err)
	t.Cleanup(v.client.Close)

	v.post("sys/namespaces/"+namespace, fields{})
	v.Namespace = namespace
	v.post("sys/mounts/transit", fields{Type: "transit"})
	v.post("transit/keys/keylease", fields{})
	v.post("sys/policies/acl/keylease", fields{Policy: policy})
	v.post("sys/auth/approle", fields{Type: "approle"})
	v.post("auth/approle/role/keylease", fields{RoleID: v.RoleID, Policies: []string{"keylease"}})
	v.post("auth/approle/role/keylease/custom-secret-id", fields{SecretID: v.SecretID})
	v.WriteNewToken()
	return v
}

// WithToken returns the settings of a provider that reads the token file.
func (v *Vault) WithToken() kms.VaultConfig {
	return kms.VaultConfig{URL: v.URL, Namespace: v.Namespace, Mount: "transit", Key: "keylease", TokenFile: v.TokenFile, HTTP: v.client}
}

// WithAppRole returns the settings of a provider that signs in.
func (v *Vault) WithAppRole() kms.VaultConfig {
	cfg := v.WithToken()
	cfg.TokenFile, cfg.AppRole = "", kms.AppRole{Mount: "approle", RoleID: v.RoleID, SecretID: secret.New(v.SecretID)}
	return cfg
}

// YAML returns WithAppRole as the value of kms.vault.
func (v *Vault) YAML() string {
	return fmt.Sprintf("{url: %q, ca_file: %q, namespace: %q, approle: {role_id: %q, secret_id: %q}}", v.URL, v.CAFile, v.Namespace, v.RoleID, v.SecretID)
}

// WriteNewToken replaces the token file, as an agent does.
func (v *Vault) WriteNewToken() {
	v.t.Helper()
	token := v.post("auth/token/create", fields{Policies: []string{"keylease"}}).Auth.ClientToken
	v.must(os.WriteFile(v.TokenFile, []byte(token+"\r\n"), 0o600))
}

// RevokeTokens ends every token but the root.
func (v *Vault) RevokeTokens() {
	v.t.Helper()
	v.post("sys/leases/revoke-prefix/auth/approle/login", fields{})
	v.post("sys/leases/revoke-prefix/auth/token/create", fields{})
}

// RetireVersionsBefore stops older versions of the key from decrypting.
func (v *Vault) RetireVersionsBefore(version int) {
	v.t.Helper()
	v.post("transit/keys/keylease/config", fields{MinDecryptionVersion: version})
}

// DeleteKey loses the transit key.
func (v *Vault) DeleteKey() {
	v.t.Helper()
	v.post("transit/keys/keylease/config", fields{DeletionAllowed: true})
	v.call(http.MethodDelete, "transit/keys/keylease", fields{})
}

func (v *Vault) post(path string, in fields) reply {
	v.t.Helper()
	return v.call(http.MethodPost, path, in)
}

func (v *Vault) call(method, path string, in fields) (out reply) {
	v.t.Helper()
	body, err := json.Marshal(in)
	v.must(err)
	request, err := http.NewRequestWithContext(v.t.Context(), method, v.URL+"/v1/"+path, bytes.NewReader(body))
	v.must(err)
	request.Header.Set("X-Vault-Token", v.root)
	request.Header.Set("X-Vault-Namespace", v.Namespace)
	response, err := v.client.Do(request)
	v.must(err)
	if response.Status/100 != 2 {
		v.t.Fatalf("%s: HTTP %d: %s", path, response.Status, response.Body)
	}
	if len(response.Body) > 0 {
		v.must(json.Unmarshal(response.Body, &out))
	}
	return out
}

func (v *Vault) must(err error) {
	v.t.Helper()
	if err != nil {
		v.t.Fatal(err)
	}
}
