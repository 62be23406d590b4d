// Package oidctest is an issuer on loopback that signs whatever a test asks, however wrong.
package oidctest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// Audience is the aud of an Issuer's tokens.
const Audience = "keylease"

// Claims is a payload. In Issuer.Token, a nil value removes a claim.
type Claims = map[string]any

// Key signs tokens.
type Key struct {
	ID        string
	Algorithm jose.SignatureAlgorithm
	Private   crypto.Signer
}

// One key serves a whole test binary, since they are slow to make.
var sharedRSA = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// RSAKey returns the same RS256 key at each call, under the given id.
func RSAKey(t testing.TB, id string) Key {
	private, err := sharedRSA()
	must(t, err)
	return Key{id, jose.RS256, private}
}

// NewKey returns a new ES256 key.
func NewKey(t testing.TB, id string) Key {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	return Key{id, jose.ES256, private}
}

// JWK returns the public half.
func (k Key) JWK() jose.JSONWebKey {
	return jose.JSONWebKey{Key: k.Private.Public(), KeyID: k.ID, Algorithm: string(k.Algorithm), Use: "sig"}
}

// Sign returns a token with exactly this payload, and any further headers.
func (k Key) Sign(t testing.TB, payload []byte, headers map[jose.HeaderKey]any) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: k.Algorithm, Key: jose.JSONWebKey{Key: k.Private, KeyID: k.ID}}, &jose.SignerOptions{ExtraHeaders: headers})
	must(t, err)
	signed, err := signer.Sign(payload)
	must(t, err)
	token, err := signed.CompactSerialize()
	must(t, err)
	return token
}

// Issuer serves discovery and, at URL/keys, a key set.
type Issuer struct {
	URL string
	// CAFile is empty for plain HTTP.
	CAFile string
	// Key signs the tokens, and is published at first.
	Key Key
	// Fetches counts requests for the key set, answered or not.
	Fetches atomic.Int64

	t         testing.TB
	keySet    atomic.Pointer[[]byte]
	intercept atomic.Pointer[Interceptor]
}

// Interceptor sees each request first, and returns true if it has answered.
type Interceptor func(http.ResponseWriter, *http.Request) bool

// Start runs an HTTPS issuer, with a CA of its own, until the test ends.
func Start(t testing.TB) *Issuer {
	issuer, server := start(t, (*httptest.Server).StartTLS)
	issuer.CAFile = filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(issuer.CAFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return issuer
}

// StartHTTP is Start without TLS.
func StartHTTP(t testing.TB) *Issuer {
	issuer, _ := start(t, (*httptest.Server).Start)
	return issuer
}

func start(t testing.TB, listen func(*httptest.Server)) (*Issuer, *httptest.Server) {
	issuer := &Issuer{t: t, Key: NewKey(t, "first")}
	issuer.Publish(issuer.Key.JWK())
	server := httptest.NewUnstartedServer(http.HandlerFunc(issuer.serve))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	listen(server)
	t.Cleanup(server.Close)
	issuer.URL = server.URL + "/Realm"
	return issuer, server
}

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/Realm/keys" {
		i.Fetches.Add(1)
	}
	if intercept := i.intercept.Load(); intercept != nil && *intercept != nil && (*intercept)(w, r) {
		return
	}
	switch r.URL.Path {
	case "/Realm/.well-known/openid-configuration":
		fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":%q}`, i.URL, i.URL+"/keys")
	case "/Realm/keys":
		_, _ = w.Write(*i.keySet.Load())
	default:
		http.NotFound(w, r)
	}
}

// Intercept sets the interceptor; nil removes it.
func (i *Issuer) Intercept(intercept Interceptor) { i.intercept.Store(&intercept) }

// Down is an Interceptor for an outage.
func Down(w http.ResponseWriter, _ *http.Request) bool {
	w.WriteHeader(http.StatusBadGateway)
	return true
}

// Publish replaces the key set with the JSON of these values.
func (i *Issuer) Publish(keys ...any) {
	document := Marshal(i.t, Claims{"keys": append([]any{}, keys...)})
	i.keySet.Store(&document)
}

// Name is the issuer as ARNs and condition keys spell it.
func (i *Issuer) Name() string {
	_, name, _ := strings.Cut(i.URL, "://")
	return name
}

// Payload returns claims for the subject alice-id that last an hour, with the given changes.
func (i *Issuer) Payload(changes Claims) []byte {
	now := time.Now().Unix()
	claims := Claims{"iss": i.URL, "aud": Audience, "sub": "alice-id", "preferred_username": "alice", "iat": now, "exp": now + 3600, "jti": rand.Text()}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return Marshal(i.t, claims)
}

// Token signs Payload with Key.
func (i *Issuer) Token(changes Claims) string { return i.Key.Sign(i.t, i.Payload(changes), nil) }

// Settings returns server settings with this issuer as the provider "idp", which has any further keys
// given in YAML's flow style.
func (i *Issuer) Settings(more string) string {
	return fmt.Sprintf("web_identity: {enabled: true, allow_insecure_http: %t, providers: [{name: idp, issuer: %q, ca_file: %q, audiences: [%s, console], %s}]}\n",
		i.CAFile == "", i.URL, i.CAFile, Audience, more)
}

// Marshal returns the JSON of a value.
func Marshal(t testing.TB, value any) []byte {
	document, err := json.Marshal(value)
	must(t, err)
	return document
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
