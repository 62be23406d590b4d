package authn

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

func allowing(t *testing.T, name string) []NamedPolicy {
	document := `{"Version":"2012-10-17","Statement":{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::` + name + `"}}`
	compiled, err := policy.Parse([]byte(document), policy.Options{Kind: policy.Session})
	if err != nil {
		t.Fatal(err)
	}
	return []NamedPolicy{{Policy: compiled}}
}

func TestAShortTokenWeighsWhatItUnfoldsTo(t *testing.T) {
	long, wild := strings.Repeat("a", 250), allowing(t, strings.Repeat("?", 1900))
	for name, c := range map[string]*credential{
		"tags":   {session: &session.Session{Tags: slices.Repeat([]session.Tag{{Key: long, Value: long}}, 50)}},
		"groups": {session: &session.Session{Identity: &identity.Identity{Groups: slices.Repeat([]string{long}, 100)}}},
		"policy": {session: &session.Session{Policy: wild[0].Policy.Document()}, principal: &Principal{Limits: []Limit{{SessionLayer, wild}}}},
	} {
		c.basis = new(directory.Basis)
		if weight := weighCredential("token", c); weight < 25_000 {
			t.Errorf("%s: it weighs only %d", name, weight)
		}
	}
}

func TestIndexesAreSharedAndBounded(t *testing.T) {
	const room = 10_000
	var x indexes
	x.room.Store(room)
	first := allowing(t, "first")
	shared, held := x.of(first), 0
	for i := range 1000 {
		if set := x.of(allowing(t, fmt.Sprint("b", i))); set != nil {
			held += set.Bytes()
		}
	}
	if held == 0 || held > room {
		t.Errorf("the indexes take %d bytes of %d", held, room)
	}
	if shared == nil || x.of(first) != shared {
		t.Error("the same policies did not keep their index")
	}
}
