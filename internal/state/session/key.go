package session

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"hash"
	"strings"
	"sync"

	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/state/kms"
)

// IDPrefix begins the access key id of every session.
const IDPrefix = "ASIA"

// An access key id is 80 bits: a random part, then a MAC that binds it to the session's creator.
const (
	idRandomSize = 6
	idMACSize    = 4
	idLength     = len(IDPrefix) + 16
)

// Key seals and opens tokens. It is safe for concurrent use.
type Key struct {
	id       uuid.UUID
	cipher   cipher.Block
	tokenMAC *mac
	idMAC    *mac
	values   cipher.AEAD
}

// NewKey derives a sealing key's working keys from its random material.
func NewKey(id uuid.UUID, material []byte) (*Key, error) {
	var derived [4][]byte
	for i, purpose := range []string{"encryption", "authentication", "access key id", "values"} {
		var err error
		if derived[i], err = hkdf.Key(sha256.New, material, id[:], "keylease session "+purpose, 32); err != nil {
			return nil, err
		}
	}
	block, err := aes.NewCipher(derived[0])
	if err != nil {
		return nil, err
	}
	values, err := kms.NewAEAD(derived[3])
	if err != nil {
		return nil, err
	}
	return &Key{id: id, cipher: block, tokenMAC: newMAC(derived[1]), idMAC: newMAC(derived[2]), values: values}, nil
}

// NewAccessKeyID returns a fresh id from which Created can later tell its creator, so that a
// creator can revoke by id although no session is stored.
func (k *Key) NewAccessKeyID(creator string) string {
	var random [idRandomSize]byte
	rand.Read(random[:])
	return IDPrefix + base32.StdEncoding.EncodeToString(k.bind(random[:], creator))
}

// Created reports whether this key made accessKeyID for creator.
func (k *Key) Created(accessKeyID, creator string) bool {
	raw, ok := decodeID(accessKeyID)
	return ok && hmac.Equal(raw, k.bind(raw[:idRandomSize], creator))
}

// IsAccessKeyID reports whether id has the form of a session's.
func IsAccessKeyID(id string) bool {
	_, ok := decodeID(id)
	return ok
}

func decodeID(id string) ([]byte, bool) {
	if len(id) != idLength || !strings.HasPrefix(id, IDPrefix) {
		return nil, false
	}
	raw, err := base32.StdEncoding.DecodeString(id[len(IDPrefix):])
	return raw, err == nil && len(raw) == idRandomSize+idMACSize
}

func (k *Key) bind(random []byte, creator string) []byte {
	id := append(make([]byte, 0, idRandomSize+max(sha256.Size, len(creator))), random...)
	message := append(id, creator...)
	return k.idMAC.appendSum(id, message)[:idRandomSize+idMACSize]
}

// mac is HMAC-SHA256 under one key. Keyed hashes are pooled, since making one costs as much as using it.
type mac struct{ pool sync.Pool }

func newMAC(key []byte) *mac {
	return &mac{pool: sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}}
}

func (m *mac) appendSum(dst, message []byte) []byte {
	h := m.pool.Get().(hash.Hash)
	defer m.pool.Put(h)
	h.Reset()
	h.Write(message)
	return h.Sum(dst)
}
