package oidc

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
)

const (
	minRSABits = 2048
	// maxTrials bounds the work that a token with no kid can cause.
	maxTrials = 8
)

// keySet is an issuer's signing keys as of one fetch. It is never changed.
type keySet struct {
	keys    []jose.JSONWebKey
	fetched time.Time
	// unfit says why each other key was left out.
	unfit []string
}

// publicMembers are all that verifying needs of a JWK. Certificates are left out: they add nothing to
// a key that came over TLS, and go-jose refuses a key whose certificate it dislikes.
type publicMembers struct {
	Type       string   `json:"kty"`
	ID         string   `json:"kid,omitempty"`
	Algorithm  string   `json:"alg,omitempty"`
	Use        string   `json:"use,omitempty"`
	Operations []string `json:"key_ops,omitempty"`
	N          string   `json:"n,omitempty"`
	E          string   `json:"e,omitempty"`
	Curve      string   `json:"crv,omitempty"`
	X          string   `json:"x,omitempty"`
	Y          string   `json:"y,omitempty"`
	Private    string   `json:"d,omitempty"`
}

// parseKeySet reads each key by itself, so that one of an unknown kind does not spoil the rest.
func parseKeySet(document []byte, fetched time.Time) (*keySet, error) {
	var listed struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(document, &listed) != nil || listed.Keys == nil {
		return nil, errors.New(`the answer is not a JSON key set with a list of "keys"; check jwks_uri`)
	}
	set := &keySet{fetched: fetched}
	for i, raw := range listed.Keys {
		if key, err := parseKey(raw); err != nil {
			set.unfit = append(set.unfit, fmt.Sprintf("key %d %v", i+1, err))
		} else {
			set.keys = append(set.keys, key)
		}
	}
	return set, nil
}

func parseKey(raw []byte) (key jose.JSONWebKey, err error) {
	var members publicMembers
	switch {
	case json.Unmarshal(raw, &members) != nil:
		return key, errors.New("is malformed")
	case members.Use != "" && members.Use != "sig", members.Operations != nil && !slices.Contains(members.Operations, "verify"):
		return key, errors.New("is not for signatures")
	case members.Private != "" || members.Type == "oct":
		return key, errors.New("is published with its secret")
	}
	if raw, err = json.Marshal(members); err != nil || key.UnmarshalJSON(raw) != nil || !key.Valid() {
		return key, errors.New("is malformed or of an unknown type")
	}
	if public, isRSA := key.Key.(*rsa.PublicKey); isRSA && public.N.BitLen() < minRSABits {
		return key, fmt.Errorf("has fewer than %d bits", minRSABits)
	}
	return key, nil
}

// verdict is what a key set says of a signature.
type verdict int

const (
	// unknownKey means that a newer key set might say otherwise.
	unknownKey verdict = iota
	forged
	genuine
)

// judge may be called on nil, which has no keys.
func (s *keySet) judge(token *jwt) verdict {
	if s == nil {
		return unknownKey
	}
	result, trials := unknownKey, 0
	for i := 0; i < len(s.keys) && trials < maxTrials; i++ {
		key := &s.keys[i]
		if key.KeyID != token.keyID && key.KeyID != "" && token.keyID != "" {
			continue
		}
		if suits(key, token.algorithm) {
			if token.signedBy(key) {
				return genuine
			}
			trials++
		}
		if key.KeyID != "" && key.KeyID == token.keyID {
			result = forged
		}
	}
	return result
}

var algorithmOfCurve = map[string]string{"P-256": "ES256", "P-384": "ES384", "P-521": "ES512"}

func suits(key *jose.JSONWebKey, algorithm string) bool {
	if key.Algorithm != "" && key.Algorithm != algorithm {
		return false
	}
	switch public := key.Key.(type) {
	case *rsa.PublicKey:
		return strings.HasPrefix(algorithm, "RS") || strings.HasPrefix(algorithm, "PS")
	case *ecdsa.PublicKey:
		return algorithm == algorithmOfCurve[public.Params().Name]
	case ed25519.PublicKey:
		return algorithm == string(jose.EdDSA)
	}
	return false
}

// String lists the keys for an operator.
func (s *keySet) String() string {
	ids := make([]string, len(s.keys))
	for i, key := range s.keys {
		ids[i] = key.KeyID
	}
	return fmt.Sprintf("%.600s", strings.Join(append([]string{fmt.Sprintf("the issuer's signing keys are %.64q", ids)}, s.unfit...), "; "))
}
