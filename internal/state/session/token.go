package session

import (
	"bytes"
	"compress/flate"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/base/secret"
)

const (
	tokenFormat = 1
	noteFormat  = 2
	ivOffset    = 1 + len(uuid.UUID{})
	headerSize  = ivOffset + aes.BlockSize

	plainBody    = 0
	deflatedBody = 1
	// Deflating costs more than all the rest of issuing, so small bodies are left as they are.
	deflateAbove = 1536

	// longestToken is past any limit that can be configured, and spares decoding of anything longer.
	longestToken = 1 << 20
)

// Why a token does not open. None of them quotes it.
var (
	ErrMalformed = errors.New("the token is not in keylease's format")
	ErrForeign   = errors.New("the token was sealed by another installation, or expired long ago")
	ErrAltered   = errors.New("the token has been altered")
)

var encoding = base64.RawURLEncoding.Strict()

// workspace has room for a usual token, sealed and then encoded. A larger one grows out of it.
type workspace [8 << 10]byte

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// Seal returns the token for s.
func (k *Key) Seal(s *Session) secret.String {
	room := workspaces.Get().(*workspace)
	defer workspaces.Put(room)
	raw := appendSession(append(k.putHeader(room[:headerSize], tokenFormat), plainBody), s)
	if fields := raw[headerSize+1:]; len(fields) > deflateAbove {
		raw = append(append(raw[:headerSize], deflatedBody), deflate(fields)...)
	}
	return k.seal(raw)
}

// SealNote seals what a browser must bring back unread and unchanged. A note never opens as a token.
func (k *Key) SealNote(note []byte) secret.String {
	return k.seal(append(k.putHeader(make([]byte, headerSize), noteFormat), note...))
}

func (k *Key) putHeader(header []byte, format byte) []byte {
	header[0] = format
	copy(header[1:], k.id[:])
	rand.Read(header[ivOffset:])
	return header
}

func (k *Key) seal(raw []byte) secret.String {
	k.crypt(raw)
	raw = k.tokenMAC.appendSum(raw, raw)
	return secret.New(string(encoding.AppendEncode(raw[len(raw):], raw)))
}

// Open returns the session in a token. findKey returns nil for a key it does not know.
// The caller must check expiry and revocation.
func Open(token secret.String, findKey func(uuid.UUID) *Key) (*Session, error) {
	body, err := unseal(token, tokenFormat, findKey)
	if err != nil {
		return nil, err
	}
	s, err := parseBody(body[0], body[1:])
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return s, nil
}

// OpenNote reverses SealNote.
func OpenNote(sealed secret.String, findKey func(uuid.UUID) *Key) ([]byte, error) {
	return unseal(sealed, noteFormat, findKey)
}

// unseal returns a body that is never empty.
func unseal(sealed secret.String, format byte, findKey func(uuid.UUID) *Key) ([]byte, error) {
	text := sealed.Reveal()
	if len(text) > longestToken {
		return nil, ErrMalformed
	}
	raw, err := encoding.DecodeString(text)
	// Even the strict decoder skips line ends; the length shows them.
	if err != nil || encoding.EncodedLen(len(raw)) != len(text) || len(raw) <= headerSize+sha256.Size || raw[0] != format {
		return nil, ErrMalformed
	}
	key := findKey(uuid.UUID(raw[1:ivOffset]))
	if key == nil {
		return nil, ErrForeign
	}
	raw, sum := raw[:len(raw)-sha256.Size], raw[len(raw)-sha256.Size:]
	if !hmac.Equal(sum, key.tokenMAC.appendSum(nil, raw)) {
		return nil, ErrAltered
	}

	key.crypt(raw)
	return raw[headerSize:], nil
}

// crypt encrypts or decrypts, in place, what follows the header.
func (k *Key) crypt(raw []byte) {
	cipher.NewCTR(k.cipher, raw[ivOffset:headerSize]).XORKeyStream(raw[headerSize:], raw[headerSize:])
}

func parseBody(packing byte, fields []byte) (*Session, error) {
	switch packing {
	case plainBody:
		return parseSession(fields)
	case deflatedBody:
		inflated, err := io.ReadAll(flate.NewReader(bytes.NewReader(fields)))
		if err != nil {
			return nil, err
		}
		return parseSession(inflated)
	}
	return nil, fmt.Errorf("unknown packing %d", packing)
}

var deflaters = sync.Pool{New: func() any {
	w, _ := flate.NewWriter(nil, flate.DefaultCompression) // fails only for a bad level
	return w
}}

func deflate(data []byte) []byte {
	var out bytes.Buffer
	w := deflaters.Get().(*flate.Writer)
	defer deflaters.Put(w)
	w.Reset(&out)
	_, _ = w.Write(data) // a bytes.Buffer does not fail
	_ = w.Close()
	return out.Bytes()
}
