package sigv4

import "strings"

// Service returns the service that the signature is for.
func (s *Signature) Service() string {
	if s.s3 {
		return serviceS3
	}
	_, service, _ := cutLast(strings.TrimSuffix(s.scope, "/"+scopeTerminator))
	return service
}

// StringsToSign returns each text that Verify would accept a signature of, StringToSign first.
// Like that one, they are never to be logged.
func (s *Signature) StringsToSign() []string {
	texts := []string{s.StringToSign()}
	if other := string(s.stringToSign(nil, alternate)); other != texts[0] {
		texts = append(texts, other)
	}
	return texts
}
