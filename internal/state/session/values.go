package session

import (
	"encoding/base64"

	"github.com/google/uuid"
)

var valueEncoding = base64.RawURLEncoding.Strict()

// SealValue hides a value that a client is to bring back. It opens only with the same binding.
func (k *Key) SealValue(value, binding string) string {
	return valueEncoding.EncodeToString(k.values.Seal(append([]byte(nil), k.id[:]...), nil, []byte(value), []byte(binding)))
}

// OpenValue undoes SealValue. find returns the key with an id, or nil.
func OpenValue(sealed, binding string, find func(uuid.UUID) *Key) (value string, ok bool) {
	var id uuid.UUID
	raw, err := valueEncoding.DecodeString(sealed)
	if err != nil || copy(id[:], raw) < len(id) {
		return "", false
	}
	key := find(id)
	if key == nil {
		return "", false
	}
	plain, err := key.values.Open(nil, nil, raw[len(id):], []byte(binding))
	return string(plain), err == nil
}
