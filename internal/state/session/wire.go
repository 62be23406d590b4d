package session

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/identity"
)

// Field numbers are stored in tokens: add new ones, and never reuse one. A reader skips what it does
// not know, so a field that narrows rights must come with a new Kind, which older readers refuse.
// A field marked "of the last" belongs to the nearest earlier tag, ancestor or claim.
const (
	fieldAccessKeyID protowire.Number = iota + 1
	fieldSecret
	fieldIssued
	fieldExpires
	fieldKind
	fieldVersion
	fieldOriginKey
	fieldRoleName
	fieldRoleID
	fieldName
	fieldPolicy
	fieldPolicyName
	fieldSourceIdentity
	fieldMFAAt
	fieldTagKey
	fieldTagValue      // of the last
	fieldTagTransitive // of the last
	fieldAncestorID
	fieldAncestorRole // of the last
	fieldProvider     // begins the identity
	fieldProviderARN
	fieldSubject
	fieldIdentityName
	fieldGroup
	fieldRole
	fieldNamespace
	fieldFingerprint
	fieldClaimName
	fieldClaimValue // of the last
	fieldWithheld
	fieldProofAction
	fieldProofExpires
	fieldNotAfter
	fieldProofIdentity // a session that has nothing but an identity
	fieldKeyExpires
)

type encoder []byte

// each writes every value, empty ones too.
func (e *encoder) each(field protowire.Number, values ...string) {
	for _, value := range values {
		*e = protowire.AppendString(protowire.AppendTag(*e, field, protowire.BytesType), value)
	}
}

func (e *encoder) text(field protowire.Number, value string) {
	if value != "" {
		e.each(field, value)
	}
}

func (e *encoder) number(field protowire.Number, value int64) {
	if value != 0 {
		*e = protowire.AppendVarint(protowire.AppendTag(*e, field, protowire.VarintType), uint64(value))
	}
}

func (e *encoder) time(field protowire.Number, value time.Time) {
	if !value.IsZero() {
		e.number(field, value.Unix())
	}
}

func appendSession(dst []byte, s *Session) []byte {
	e := encoder(dst)
	e.text(fieldAccessKeyID, s.AccessKeyID)
	e.text(fieldSecret, s.Secret.Reveal())
	e.time(fieldIssued, s.Issued)
	e.time(fieldExpires, s.Expires)
	e.number(fieldKind, int64(s.Kind))
	e.number(fieldVersion, s.Version)
	e.text(fieldOriginKey, s.OriginKey)
	e.time(fieldKeyExpires, s.KeyExpires)
	e.time(fieldNotAfter, s.NotAfter)
	e.text(fieldRoleName, s.RoleName)
	e.text(fieldRoleID, s.RoleID)
	e.text(fieldName, s.Name)
	e.text(fieldPolicy, s.Policy)
	e.each(fieldPolicyName, s.PolicyNames...)
	e.text(fieldSourceIdentity, s.SourceIdentity)
	e.time(fieldMFAAt, s.MFAAt)
	for _, tag := range s.Tags {
		e.each(fieldTagKey, tag.Key)
		e.text(fieldTagValue, tag.Value)
		if tag.Transitive {
			e.number(fieldTagTransitive, 1)
		}
	}
	for _, ancestor := range s.Ancestors {
		e.each(fieldAncestorID, ancestor.AccessKeyID)
		e.text(fieldAncestorRole, ancestor.RoleName)
	}
	e.text(fieldProofAction, s.Proof.Action)
	e.time(fieldProofExpires, s.Proof.Expires)
	if id := s.Proof.Identity; id != nil {
		e.text(fieldProofIdentity, string(appendSession(nil, &Session{Identity: id})))
	}
	if id := s.Identity; id != nil {
		e.each(fieldProvider, id.Provider)
		e.text(fieldProviderARN, id.ProviderARN)
		e.text(fieldSubject, id.Subject)
		e.text(fieldIdentityName, id.Name)
		e.each(fieldGroup, id.Groups...)
		e.each(fieldRole, id.Roles...)
		e.each(fieldNamespace, id.Namespaces...)
		e.text(fieldFingerprint, id.Fingerprint)
		e.each(fieldWithheld, id.Withheld...)
		for _, claim := range id.Claims {
			e.each(fieldClaimName, claim.Name)
			e.each(fieldClaimValue, claim.Values...)
		}
	}
	return e
}

func parseSession(data []byte) (*Session, error) {
	s := new(Session)
	all := string(data) // one copy, which every text field then shares
	for offset := 0; offset < len(data); {
		field, wireType, tagSize := protowire.ConsumeTag(data[offset:])
		if tagSize < 0 {
			return nil, protowire.ParseError(tagSize)
		}
		offset += tagSize
		size := protowire.ConsumeFieldValue(field, wireType, data[offset:])
		if size < 0 {
			return nil, protowire.ParseError(size)
		}
		value, prefixSize := protowire.ConsumeVarint(data[offset:])
		ok := true
		switch wireType {
		case protowire.VarintType:
			ok = s.setNumber(field, value)
		case protowire.BytesType:
			ok = s.setText(field, all[offset+prefixSize:offset+size])
		}
		if !ok {
			return nil, fmt.Errorf("field %d is out of place or from a newer release", field)
		}
		offset += size
	}
	return s, nil
}

func (s *Session) setNumber(field protowire.Number, value uint64) (ok bool) {
	switch field {
	case fieldIssued:
		s.Issued = time.Unix(int64(value), 0)
	case fieldExpires:
		s.Expires = time.Unix(int64(value), 0)
	case fieldKeyExpires:
		s.KeyExpires = time.Unix(int64(value), 0)
	case fieldMFAAt:
		s.MFAAt = time.Unix(int64(value), 0)
	case fieldProofExpires:
		s.Proof.Expires = time.Unix(int64(value), 0)
	case fieldNotAfter:
		s.NotAfter = time.Unix(int64(value), 0)
	case fieldVersion:
		s.Version = int64(value)
	case fieldKind:
		s.Kind = Kind(value)
		return value <= uint64(lastKind)
	case fieldTagTransitive:
		return setLast(s.Tags, func(tag *Tag) { tag.Transitive = value != 0 })
	}
	return true
}

func (s *Session) setText(field protowire.Number, value string) (ok bool) {
	switch field {
	case fieldAccessKeyID:
		s.AccessKeyID = value
	case fieldSecret:
		s.Secret = secret.New(value)
	case fieldOriginKey:
		s.OriginKey = value
	case fieldRoleName:
		s.RoleName = value
	case fieldRoleID:
		s.RoleID = value
	case fieldName:
		s.Name = value
	case fieldPolicy:
		s.Policy = value
	case fieldPolicyName:
		s.PolicyNames = append(s.PolicyNames, value)
	case fieldSourceIdentity:
		s.SourceIdentity = value
	case fieldTagKey:
		s.Tags = append(s.Tags, Tag{Key: value})
	case fieldTagValue:
		return setLast(s.Tags, func(tag *Tag) { tag.Value = value })
	case fieldAncestorID:
		s.Ancestors = append(s.Ancestors, Ancestor{AccessKeyID: value})
	case fieldAncestorRole:
		return setLast(s.Ancestors, func(ancestor *Ancestor) { ancestor.RoleName = value })
	case fieldProofAction:
		s.Proof.Action = value
	case fieldProofIdentity:
		inner, err := parseSession([]byte(value))
		if err != nil {
			return false
		}
		s.Proof.Identity = inner.Identity
	case fieldProvider:
		s.Identity = &identity.Identity{Provider: value}
	default:
		return s.Identity == nil || setIdentityText(s.Identity, field, value)
	}
	return true
}

func setIdentityText(id *identity.Identity, field protowire.Number, value string) (ok bool) {
	switch field {
	case fieldProviderARN:
		id.ProviderARN = value
	case fieldSubject:
		id.Subject = value
	case fieldIdentityName:
		id.Name = value
	case fieldGroup:
		id.Groups = append(id.Groups, value)
	case fieldRole:
		id.Roles = append(id.Roles, value)
	case fieldNamespace:
		id.Namespaces = append(id.Namespaces, value)
	case fieldFingerprint:
		id.Fingerprint = value
	case fieldWithheld:
		id.Withheld = append(id.Withheld, value)
	case fieldClaimName:
		id.Claims = append(id.Claims, identity.Claim{Name: value})
	case fieldClaimValue:
		return setLast(id.Claims, func(claim *identity.Claim) { claim.Values = append(claim.Values, value) })
	}
	return true
}

func setLast[T any](list []T, set func(*T)) (ok bool) {
	if len(list) == 0 {
		return false
	}
	set(&list[len(list)-1])
	return true
}
