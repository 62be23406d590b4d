package sigv4

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/keylease/keylease/internal/base/secret"
)

// cachedScopes is room for S3, STS and IAM, and for a change of date.
const cachedScopes = 4

// Key is a secret access key with the signing keys lately derived from it. It is safe for concurrent use.
type Key struct {
	secret  secret.String
	derived [cachedScopes]atomic.Pointer[signingKey]
	next    atomic.Uint32
}

// NewKey wraps a secret access key.
func NewKey(secretAccessKey secret.String) *Key { return &Key{secret: secretAccessKey} }

// signingKey is the key of one scope.
type signingKey struct {
	scope string
	key   [sha256.Size]byte
}

// Format keeps the key out of anything that prints a Key or a Signature.
func (*signingKey) Format(f fmt.State, verb rune) { secret.String{}.Format(f, verb) }

func (k *Key) forScope(scope string) (key *signingKey, cached bool) {
	for i := range k.derived {
		if key := k.derived[i].Load(); key != nil && key.scope == scope {
			return key, true
		}
	}
	sum := []byte("AWS4" + k.secret.Reveal())
	for part := range strings.SplitSeq(scope, "/") {
		mac := hmac.New(sha256.New, sum)
		mac.Write([]byte(part))
		sum = mac.Sum(nil)
	}
	// The clone lets go of the request that the scope is part of.
	return &signingKey{scope: strings.Clone(scope), key: [sha256.Size]byte(sum)}, false
}

// remember is for keys that have verified something, so that a stranger cannot evict them.
func (k *Key) remember(key *signingKey) { k.derived[k.next.Add(1)%cachedScopes].Store(key) }

// hexSignature is a Version 4 signature as it is sent.
type hexSignature [2 * sha256.Size]byte

// sign is HMAC-SHA256 (RFC 2104) on the stack; crypto/hmac allocates its state for every message.
func (k *signingKey) sign(message []byte) (signature hexSignature) {
	var room [512]byte
	padded := func(pad byte) []byte {
		block := room[:sha256.BlockSize]
		for i := range block {
			block[i] = pad
		}
		for i, c := range k.key {
			block[i] ^= c
		}
		return block
	}
	inner := sha256.Sum256(append(padded(0x36), message...))
	outer := sha256.Sum256(append(padded(0x5c), inner[:]...))
	hex.Encode(signature[:], outer[:])
	return signature
}
