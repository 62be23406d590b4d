package kms_test

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/keylease/keylease/internal/base/httpclient"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/kms"
	"github.com/keylease/keylease/internal/state/kms/kmstest"
)

var dataKey = []byte("0123456789abcdef\x00\xff23456789abcdef")

// subject is a provider, with the ways in which an operator can break it.
type subject struct {
	kms.KMS
	name               string
	retireFirst, erase func()
}

func newFileSubject(t *testing.T) subject {
	path := filepath.Join(t.TempDir(), "master.key")
	check(t, kms.CreateFile(path))
	file, err := kms.OpenFile(path, false)
	check(t, err)
	retire := func() {
		text, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(path, bytes.Replace(text, []byte("\nv1 "), []byte("\n# "), 1), 0o600))
	}
	return subject{file, kms.FileProvider, retire, func() { check(t, os.Remove(path)) }}
}

func vaultSubject(settings func(*kmstest.Vault) kms.VaultConfig) func(*testing.T) subject {
	return func(t *testing.T) subject {
		vault := kmstest.NewVault(t)
		return subject{kms.NewVault(settings(vault)), kms.VaultProvider, func() { vault.RetireVersionsBefore(2) }, vault.DeleteKey}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wrap(t *testing.T, provider kms.KMS) string {
	t.Helper()
	wrapped, err := provider.Wrap(t.Context(), dataKey, "purpose")
	check(t, err)
	return wrapped
}

func wantOpens(t *testing.T, provider kms.KMS, wrapped string) {
	t.Helper()
	if key, err := provider.Unwrap(t.Context(), wrapped, "purpose"); err != nil || !bytes.Equal(key, dataKey) {
		t.Errorf("got %q, %v", key, err)
	}
}

func wantRefused(t *testing.T, provider kms.KMS, wrapped, says string) (text string) {
	t.Helper()
	key, err := provider.Unwrap(t.Context(), wrapped, "purpose")
	if err == nil || key != nil || !strings.Contains(err.Error(), says) {
		t.Fatalf("got %q, %v; want an error with %q", key, err, says)
	}
	return err.Error()
}

func TestEveryProvider(t *testing.T) {
	for name, newSubject := range map[string]func(*testing.T) subject{
		"file":          newFileSubject,
		"vault token":   vaultSubject((*kmstest.Vault).WithToken),
		"vault approle": vaultSubject((*kmstest.Vault).WithAppRole),
	} {
		t.Run(name+" opens only its own, for the same purpose", func(t *testing.T) {
			s := newSubject(t)
			wrapped := wrap(t, s)
			if wrapped == wrap(t, s) || strings.Contains(wrapped, base64.StdEncoding.EncodeToString(dataKey[:12])) {
				t.Errorf("%s repeats, or shows the key", wrapped)
			}
			wantOpens(t, s, wrapped)
			if key, err := s.Unwrap(t.Context(), wrapped, "other"); err == nil {
				t.Errorf("another purpose got %q", key)
			}
			wantRefused(t, newSubject(t), wrapped, "key")
			wantRefused(t, s, wrapped[:len(wrapped)-8], "key")
			wantRefused(t, s, "hsm:v1:abcd", `"hsm" provider`)
		})
		t.Run(name+" keeps older versions until they are retired", func(t *testing.T) {
			s := newSubject(t)
			first := wrap(t, s)
			check(t, s.Rotate(t.Context()))
			second := wrap(t, s)
			if provider, version := kms.MasterKeyOf(second); provider != s.name || version != "v2" {
				t.Errorf("wrapped by %s %s", provider, version)
			}
			wantOpens(t, s, first)
			s.retireFirst()
			wantOpens(t, s, second)
			wantRefused(t, s, first, "version v1")
		})
		t.Run(name+" never replaces a lost key", func(t *testing.T) {
			s := newSubject(t)
			wrapped := wrap(t, s)
			s.erase()
			if _, err := s.Wrap(t.Context(), dataKey, "purpose"); err == nil {
				t.Error("it still wraps")
			}
			if s.Rotate(t.Context()) == nil {
				t.Error("it still rotates")
			}
			wantRefused(t, s, wrapped, "key")
		})
		t.Run(name+" loses no version to a race", func(t *testing.T) {
			s := newSubject(t)
			wrapped := make([]string, 6)
			var racers sync.WaitGroup
			for i := range wrapped {
				racers.Go(func() {
					err := s.Rotate(t.Context())
					if err == nil {
						wrapped[i], err = s.Wrap(t.Context(), dataKey, "purpose")
					}
					if err != nil {
						t.Error(err)
					}
				})
			}
			racers.Wait()
			for each := range slices.Values(wrapped) {
				wantOpens(t, s, each)
			}
			if _, version := kms.MasterKeyOf(wrap(t, s)); version != "v7" {
				t.Errorf("the newest version is %s", version)
			}
		})
	}
}

func TestVaultOutlivesItsTokens(t *testing.T) {
	vault := kmstest.NewVault(t)
	byRole, byFile := kms.NewVault(vault.WithAppRole()), kms.NewVault(vault.WithToken())
	wrapped := wrap(t, byRole)
	vault.RevokeTokens()
	wantOpens(t, byRole, wrapped)
	wantRefused(t, byFile, wrapped, "permission denied")
	vault.WriteNewToken()
	wantOpens(t, byFile, wrapped)
}

func TestVaultNamesTheWrongSetting(t *testing.T) {
	vault := kmstest.NewVault(t)
	wrapped := wrap(t, kms.NewVault(vault.WithAppRole()))
	serve := func(server *httptest.Server) string {
		t.Cleanup(server.Close)
		return server.URL
	}
	untrusting, err := httpclient.New(httpclient.Options{})
	check(t, err)
	for says, breakIt := range map[string]func(*kms.VaultConfig){
		"invalid role or secret ID": func(c *kms.VaultConfig) { c.AppRole.SecretID = secret.New("wrong-" + vault.SecretID) },
		"kms.vault.approle":         func(c *kms.VaultConfig) { c.Namespace = "" },
		"transit/decrypt/other":     func(c *kms.VaultConfig) { c.Key = "other" },
		"kms.vault.token_file":      func(c *kms.VaultConfig) { c.TokenFile = vault.TokenFile + ".missing" },
		"ca_file": func(c *kms.VaultConfig) {
			c.URL, c.HTTP = serve(httptest.NewTLSServer(http.NotFoundHandler())), untrusting
		},
		"not followed": func(c *kms.VaultConfig) {
			c.URL = serve(httptest.NewServer(http.RedirectHandler(serve(httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
				t.Error("the secret id followed a redirect to plain HTTP")
			}))), http.StatusTemporaryRedirect)))
		},
		"did not answer as Vault": func(c *kms.VaultConfig) {
			c.URL = serve(httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
		},
	} {
		cfg := vault.WithAppRole()
		breakIt(&cfg)
		if text := wantRefused(t, kms.NewVault(cfg), wrapped, says); strings.Contains(text, vault.SecretID) {
			t.Errorf("the error shows the secret id: %s", text)
		}
	}
}

func TestVaultThroughAStandby(t *testing.T) {
	vault := kmstest.NewVault(t)
	if !strings.HasPrefix(vault.URL, "https:") {
		t.Skip("a redirect is followed only to HTTPS")
	}
	wrapped := wrap(t, kms.NewVault(vault.WithAppRole()))
	var calls atomic.Int32
	behind := func(statuses ...int) kms.KMS {
		calls.Store(0)
		standby := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, vault.URL+r.URL.Path, statuses[min(int(calls.Add(1)), len(statuses))-1])
		}))
		t.Cleanup(standby.Close)
		cfg := vault.WithAppRole()
		cfg.URL = standby.URL
		return kms.NewVault(cfg)
	}
	wantOpens(t, behind(http.StatusPreconditionFailed, http.StatusInternalServerError, http.StatusTemporaryRedirect), wrapped)
	for status, want := range map[int]int32{http.StatusServiceUnavailable: 4, http.StatusBadRequest: 1} {
		wantRefused(t, behind(status), wrapped, "Vault answered")
		if calls.Load() != want {
			t.Errorf("HTTP %d was asked for %d times, want %d", status, calls.Load(), want)
		}
	}
}
