package policy

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestAMeetMatchesWhatBothPatternsDo(t *testing.T) {
	random := rand.New(rand.NewPCG(19, 1))
	text := func(pieces ...string) (text string) {
		for range random.IntN(5) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	compile := func(source string) *pattern {
		p, err := compilePattern(source, likeText)
		if err != nil {
			t.Fatal(err)
		}
		return &p
	}
	names := []string{""}
	for i := 0; len(names[i]) < 5; i++ {
		names = append(names, names[i]+"a", names[i]+"b", names[i]+"*")
	}
	as := func(user string) *Request { return &Request{Context: Map{"aws:username": One(user)}} }
	for range 1500 {
		pieces := []string{"a", "b", "*", "?", "${*}", "${aws:username}"}
		a, b := compile(text(pieces...)), compile(text(pieces...))
		var common []*pattern
		for _, both := range meet(a.template(), b.template(), as("ab")) {
			common = append(common, compile(both.String()))
		}
		for _, req := range []*Request{as("ab"), as("b")} {
			for _, name := range names {
				got := slices.ContainsFunc(common, func(p *pattern) bool { return p.matches(name, req) })
				want := a.matches(name, req) && b.matches(name, req)
				if got && !want || want && !got && !strings.Contains(a.source+b.source, "username") {
					t.Fatalf("the meet of %q and %q matches %q: %t", a.source, b.source, name, got)
				}
				if want && !a.template().mayMeet(b.template()) {
					t.Fatalf("%q and %q are said never to meet, and both match %q", a.source, b.source, name)
				}
			}
		}
	}
}
