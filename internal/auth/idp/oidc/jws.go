package oidc

import (
	"encoding/base64"
	"errors"
	"strings"

	"github.com/go-jose/go-jose/v4"
	signing "github.com/golang-jwt/jwt/v5"

	"github.com/keylease/keylease/internal/base/cache"
	"github.com/keylease/keylease/internal/config"
)

// maxHeaderText bounds the encoded headers that are remembered, all together.
const maxHeaderText = 256 << 10

var strictBase64 = base64.RawURLEncoding.Strict()

var knownAlgorithms = func() (known []jose.SignatureAlgorithm) {
	for _, name := range config.JWTAlgorithms {
		known = append(known, jose.SignatureAlgorithm(name))
	}
	return known
}()

// header is what go-jose made of a token's first part. It is shared, and never changed.
type header struct {
	encoded          string
	algorithm, keyID string
	// extended says that the signature means something else than usual, as the header's crit or b64 tells.
	extended bool
}

// headers are those of genuine tokens. An issuer puts the same few on all its tokens, and reading one
// costs a third as much as checking an RSA signature.
type headers struct{ byText cache.Cache[*header] }

func newHeaders() headers {
	return headers{cache.NewWeighted(maxHeaderText, func(text string, _ *header) int { return len(text) })}
}

func (known headers) remember(h *header) { known.byText.GetOrSet(h.encoded, h) }

func (known headers) read(encoded string) (*header, error) {
	if h, found := known.byText.Get(encoded); found {
		return h, nil
	}
	unsigned, err := jose.ParseDetached(encoded+"..", []byte{}, knownAlgorithms)
	if err != nil {
		return nil, err
	}
	fields := &unsigned.Signatures[0].Protected
	extended := fields.ExtraHeaders["crit"] != nil || fields.ExtraHeaders["b64"] != nil
	// The clone lets go of the rest of the token.
	return &header{encoded: strings.Clone(encoded), algorithm: fields.Algorithm, keyID: fields.KeyID, extended: extended}, nil
}

// jws is the three parts of a token.
type jws struct {
	*header
	body, signature []byte
	// signedText is the first two, as they were sent.
	signedText string
}

func (known headers) split(text string) (*jws, error) {
	first, rest, _ := strings.Cut(text, ".")
	second, third, complete := strings.Cut(rest, ".")
	body, bodyErr := base64.RawURLEncoding.DecodeString(second)
	// Another spelling of a signature would give the token another fingerprint. The length shows skipped line ends.
	signature, signatureErr := strictBase64.DecodeString(third)
	if complete && bodyErr == nil && signatureErr == nil && len(third) == strictBase64.EncodedLen(len(signature)) {
		h, err := known.read(first)
		if err == nil && h.extended {
			return nil, because(errMalformed, "the token's header has crit or b64, and no extension is supported")
		}
		if err == nil {
			return &jws{h, body, signature, text[:len(first)+1+len(second)]}, nil
		}
		if unexpected, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
			return nil, because(errAlgorithm, "the algorithm was %.16q, which is never accepted", string(unexpected.Got))
		}
	}
	return nil, because(errMalformed, "the token is not a JWS in compact form (%d bytes, %d dots); opaque and encrypted tokens cannot be used",
		len(text), strings.Count(text, "."))
}

// signedBy leaves go-jose aside, which would read the header again and encode both parts anew.
func (s *jws) signedBy(key *jose.JSONWebKey) bool {
	return signing.GetSigningMethod(s.algorithm).Verify(s.signedText, s.signature, key.Key) == nil
}
