package backend

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestMayServe(t *testing.T) {
	router := NewRouter([]Route{{Buckets: []string{"logs-*", "one"}}, {Buckets: []string{"t?p"}}, {Buckets: []string{"*"}}})
	for prefix, want := range map[string][]bool{
		"": {true, true, true}, "logs": {true, false, true}, "logs-": {true, false, false}, "logs-eu": {true, false, false},
		"one": {true, false, true}, "ones": {false, false, true}, "tm": {false, true, true}, "tmpx": {false, false, true},
	} {
		var got []bool
		for i := range router.Routes() {
			got = append(got, router.MayServe(&router.Routes()[i], prefix))
		}
		if !slices.Equal(got, want) {
			t.Errorf("prefix %q: got %v, want %v", prefix, got, want)
		}
	}
}

func TestMayServeNeverHidesABucket(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	word := func(letters string) string {
		var text strings.Builder
		for range 1 + random.IntN(4) {
			text.WriteByte(letters[random.IntN(len(letters))])
		}
		return text.String()
	}
	for range 20_000 {
		router := NewRouter([]Route{{Buckets: []string{word("ab*?")}}, {Buckets: []string{word("ab*?"), word("ab*?")}}, {Buckets: []string{"*"}}})
		bucket := word("ab")
		route, _ := router.Find(bucket)
		if prefix := bucket[:random.IntN(len(bucket)+1)]; !router.MayServe(route, prefix) {
			t.Fatalf("%q is hidden from prefix %q by %+v", bucket, prefix, router.Routes())
		}
	}
}
