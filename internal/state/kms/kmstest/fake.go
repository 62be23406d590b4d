package kmstest

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// fake is one namespace with one transit key. It remembers plaintexts rather than encrypting them.
type fake struct {
	mu               sync.Mutex
	root, namespace  string
	roleID, secretID string
	tokens           map[string]bool
	// The key exists while newest is not 0.
	oldest, newest int
	plaintexts     map[string][]byte
}

func startFake(t testing.TB, root, namespace string) (url, caFile string) {
	t.Helper()
	server := httptest.NewTLSServer(&fake{root: root, namespace: namespace, tokens: map[string]bool{}, plaintexts: map[string][]byte{}})
	t.Cleanup(server.Close)
	caFile = filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	return server.URL, caFile
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var in fields
	status, out := refuse(http.StatusBadRequest, "failed to parse JSON input")
	if json.NewDecoder(r.Body).Decode(&in) == nil {
		status, out = f.answer(r, in)
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(out) // the client's error fails the test
}

func refuse(status int, reason string) (int, reply) { return status, reply{Errors: []string{reason}} }

func (f *fake) answer(r *http.Request, in fields) (int, reply) {
	path, token := strings.TrimPrefix(r.URL.Path, "/v1/"), r.Header.Get("X-Vault-Token")
	switch {
	case token == f.root:
		return f.administer(r.Method, path, in)
	case r.Header.Get("X-Vault-Namespace") != f.namespace:
	case path == "auth/approle/login" && in.RoleID == f.roleID && in.SecretID == f.secretID:
		return f.newToken()
	case path == "auth/approle/login":
		return refuse(http.StatusBadRequest, "invalid role or secret ID")
	case !f.tokens[token]:
	case path == "transit/decrypt/keylease":
		return f.decrypt(in.Ciphertext)
	case f.newest == 0:
	case path == "transit/encrypt/keylease":
		ciphertext := fmt.Sprintf("vault:v%d:%s", f.newest, rand.Text())
		f.plaintexts[ciphertext] = in.Plaintext
		return http.StatusOK, reply{Data: fields{Ciphertext: ciphertext}}
	case path == "transit/keys/keylease/rotate":
		f.newest++
		return http.StatusOK, reply{}
	}
	return refuse(http.StatusForbidden, "permission denied")
}

func (f *fake) decrypt(ciphertext string) (int, reply) {
	var version int
	_, err := fmt.Sscanf(ciphertext, "vault:v%d:", &version)
	switch plaintext, known := f.plaintexts[ciphertext]; {
	case f.newest == 0:
		return refuse(http.StatusBadRequest, "encryption key not found")
	case err != nil || version < f.oldest || !known:
		return refuse(http.StatusBadRequest, "invalid ciphertext")
	default:
		return http.StatusOK, reply{Data: fields{Plaintext: plaintext}}
	}
}

func (f *fake) newToken() (int, reply) {
	token := rand.Text()
	f.tokens[token] = true
	return http.StatusOK, reply{Auth: fields{ClientToken: token}}
}

func (f *fake) administer(method, path string, in fields) (int, reply) {
	f.roleID, f.secretID, f.oldest = cmp.Or(in.RoleID, f.roleID), cmp.Or(in.SecretID, f.secretID), cmp.Or(in.MinDecryptionVersion, f.oldest)
	switch {
	case path == "auth/token/create":
		return f.newToken()
	case strings.HasPrefix(path, "sys/leases/revoke-prefix/"):
		clear(f.tokens)
	case method == http.MethodDelete:
		f.newest = 0
	case path == "transit/keys/keylease":
		f.newest = 1
	}
	return http.StatusOK, reply{}
}
