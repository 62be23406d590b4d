package session

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/state/identity"
)

func testKey(t testing.TB, id byte) (*Key, func(uuid.UUID) *Key) {
	key, err := NewKey(uuid.UUID{id}, []byte{id, 1, 2, 3})
	if err != nil {
		t.Fatal(err)
	}
	return key, func(id uuid.UUID) *Key { return map[uuid.UUID]*Key{key.id: key}[id] }
}

func fullSession(groups int) *Session {
	s := &Session{
		AccessKeyID: "ASIAAAAAAAAAAAAAAAAA", Secret: secret.New("the-secret"), Kind: SignIn, Version: 1 << 50,
		Issued: time.Unix(1e9, 0), Expires: time.Unix(2e9, 0), MFAAt: time.Unix(3e9, 0), NotAfter: time.Unix(5e9, 0),
		OriginKey: "AKIA", Ancestors: []Ancestor{{"ASIA1", ""}, {"ASIA2", "first"}},
		RoleName: "role", RoleID: "AROA", Name: "name", Policy: `{"é":1}`, PolicyNames: []string{"a", "b"},
		Tags: []Tag{{"empty", "", true}, {"k", "v", false}}, SourceIdentity: "source",
		Identity: &identity.Identity{
			Provider: "p", ProviderARN: "arn", Subject: "s", Name: "n", Roles: []string{"r", ""}, Namespaces: []string{"jwt"},
			Claims: []identity.Claim{{Name: "none"}, {Name: "two", Values: []string{"", "x"}}}, Fingerprint: "f",
		},
	}
	s.Proof = Proof{
		Action: "sts:AssumeRole", Expires: time.Unix(4e9, 0),
		Identity: &identity.Identity{Provider: "p", Subject: "s", Groups: []string{"all"}},
	}
	for i := range groups {
		s.Identity.Groups = append(s.Identity.Groups, fmt.Sprintf("engineering-team-%d", i))
	}
	return s
}

func TestRoundTrip(t *testing.T) {
	key, find := testKey(t, 1)
	for _, want := range []*Session{{}, fullSession(1), fullSession(500)} {
		token := key.Seal(want)
		got, err := Open(token, find)
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
		raw, _ := encoding.DecodeString(token.Reveal())
		if strings.Contains(string(raw), "the-secret") || len(token.Reveal()) > 4096 {
			t.Errorf("the token has %d bytes, or shows its secret", len(token.Reveal()))
		}
		if key.Seal(want).Equal(token) {
			t.Error("two tokens share an IV")
		}
	}
}

func TestEveryAlterationIsRefused(t *testing.T) {
	key, find := testKey(t, 1)
	raw, _ := encoding.DecodeString(key.Seal(fullSession(1)).Reveal())
	for i := range raw {
		raw[i] ^= 1
		if _, err := Open(secret.New(encoding.EncodeToString(raw)), find); err == nil {
			t.Errorf("opened with byte %d changed", i)
		}
		raw[i] ^= 1
		if _, err := Open(secret.New(encoding.EncodeToString(raw[:i])), find); err == nil {
			t.Errorf("opened when cut to %d bytes", i)
		}
	}
}

func TestOtherSpellingsAreRefused(t *testing.T) {
	key, find := testKey(t, 1)
	s, token := fullSession(1), ""
	// Spare bits in the last character, and a character that the two alphabets spell differently.
	for len(token)%4 != 2 || !strings.ContainsAny(token, "-_") {
		s.Name += "x"
		token = key.Seal(s).Reveal()
	}
	raw, _ := encoding.DecodeString(token)
	for name, spelling := range map[string]string{
		"padded":     token + "==",
		"standard":   base64.RawStdEncoding.EncodeToString(raw),
		"line end":   token[:8] + "\n" + token[8:],
		"space":      token + " ",
		"spare bits": token[:len(token)-1] + string(token[len(token)-1]+1),
	} {
		if _, err := Open(secret.New(spelling), find); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestForeignTokenIsRefused(t *testing.T) {
	ours, _ := testKey(t, 1)
	theirs, findTheirs := testKey(t, 2)
	token := ours.Seal(fullSession(1))
	if _, err := Open(token, findTheirs); !errors.Is(err, ErrForeign) {
		t.Errorf("unknown key: got %v", err)
	}
	if _, err := Open(token, func(uuid.UUID) *Key { return theirs }); !errors.Is(err, ErrAltered) {
		t.Errorf("wrong key: got %v", err)
	}
}

func TestNotesAndTokensDoNotPassForEachOther(t *testing.T) {
	key, find := testKey(t, 1)
	body := appendSession([]byte{plainBody}, fullSession(1))
	note := key.SealNote(body)
	if got, err := OpenNote(note, find); err != nil || !cmp.Equal(got, body) {
		t.Errorf("the note opened as %q, %v", got, err)
	}
	if _, err := Open(note, find); !errors.Is(err, ErrMalformed) {
		t.Errorf("a note as a token: got %v", err)
	}
	if _, err := OpenNote(key.Seal(fullSession(1)), find); !errors.Is(err, ErrMalformed) {
		t.Errorf("a token as a note: got %v", err)
	}
}

func TestFieldsOfLaterReleases(t *testing.T) {
	body := encoder(appendSession(nil, fullSession(1)))
	body.text(200, "later")
	body.number(201, 7)
	if got, err := parseSession(body); err != nil || !cmp.Equal(got, fullSession(1)) {
		t.Errorf("unknown fields: got %+v, %v", got, err)
	}
	if _, err := parseSession(appendSession(nil, &Session{Kind: lastKind + 1})); err == nil {
		t.Error("an unknown kind was accepted")
	}
}

func TestAccessKeyIDNamesItsCreator(t *testing.T) {
	key, _ := testKey(t, 1)
	other, _ := testKey(t, 2)
	id := key.NewAccessKeyID("alice")
	if !IsAccessKeyID(id) || len(id) != 20 || !key.Created(id, "alice") {
		t.Fatalf("%s is not alice's", id)
	}
	if key.Created(id, "bob") || other.Created(id, "alice") || key.Created("ASIA========AAAAAAAA", "alice") {
		t.Error("an id passed for another creator's")
	}
}

func FuzzOpen(f *testing.F) {
	key, find := testKey(f, 1)
	f.Add(key.Seal(fullSession(1)).Reveal(), appendSession(nil, fullSession(2)))
	f.Fuzz(func(t *testing.T, token string, body []byte) {
		if s, err := Open(secret.New(token), find); err == nil && !cmp.Equal(s, fullSession(1)) {
			t.Errorf("a token that was never sealed opened as %+v", s)
		}
		if s, err := parseSession(body); err == nil {
			if _, err := Open(key.Seal(s), find); err != nil {
				t.Errorf("a session that parsed does not survive sealing: %v", err)
			}
		}
	})
}
