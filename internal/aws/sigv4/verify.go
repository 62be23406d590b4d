package sigv4

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"sync"
)

// scratchSize holds a canonical request with the largest session token.
const scratchSize = 8 << 10

var scratchPool = sync.Pool{New: func() any { return new([scratchSize]byte) }}

// Verify checks, in constant time, that key made the signature. A wrong one is a *Mismatch.
func (s *Signature) Verify(key *Key) error {
	scratch := scratchPool.Get().(*[scratchSize]byte)
	defer scratchPool.Put(scratch)
	// Anybody can sign with an empty secret.
	if !key.secret.IsZero() && (s.matches(key, scratch[:0], standard) || s.matches(key, scratch[:0], alternate)) {
		return nil
	}
	switch {
	case s.Location == InForm:
		return &Mismatch{} // the policy holds the session token
	case s.Version == 2:
		return &Mismatch{StringToSign: string(s.appendStringToSignV2(nil, redacted))}
	}
	return &Mismatch{CanonicalRequest: string(s.appendCanonicalRequest(nil, redacted)), StringToSign: s.StringToSign()}
}

func (s *Signature) matches(key *Key, scratch []byte, sp spelling) bool {
	text := s.stringToSign(scratch, sp)
	if s.Version == 2 {
		mac := hmac.New(sha1.New, []byte(key.secret.Reveal()))
		mac.Write(text)
		return hmac.Equal(base64.StdEncoding.AppendEncode(scratch, mac.Sum(nil)), []byte(s.provided))
	}
	derived, cached := key.forScope(s.scope)
	if want := derived.sign(text); !hmac.Equal(want[:], append(scratch, s.provided...)) {
		return false
	}
	if !cached {
		key.remember(derived)
	}
	s.verifiedBy = derived
	return true
}

func (s *Signature) stringToSign(scratch []byte, sp spelling) []byte {
	switch {
	case s.Location == InForm:
		return append(scratch, s.policy...)
	case s.Version == 2:
		return s.appendStringToSignV2(scratch, sp)
	}
	return toStringToSign(s.appendCanonicalRequest(scratch, sp), s.timestamp, s.scope)
}

// StringToSign returns what the client should have signed, for a verifier that holds the secret
// elsewhere. For Version 2 and for forms it can contain the session token: never log it.
func (s *Signature) StringToSign() string { return string(s.stringToSign(nil, standard)) }

// Provided returns the signature as the client sent it.
func (s *Signature) Provided() string { return s.provided }

// String keeps the query string and the policy, which can hold a session token, out of anything printed.
func (s *Signature) String() string { return "signature of " + s.AccessKeyID }
