//go:build interop

// Package model_test plays a limited caller in random directories, over STS, IAM, the admin API and the console.
// No credential may do more than the one that it came from, unless a policy names an action that grants, and none
// may outlive a revocation that covers it.
package model_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/test/harness"
)

var seeds = flag.Uint64("seeds", 30, "how many random directories to play in")

// Most tries are refused, which is cheap. The moves that nearly always work are held to a few, so that they do not crowd out the rest.
const (
	steps        = 300
	maxSuccesses = 3
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestRightsNeverGrow(t *testing.T) {
	issuer := oidctest.Start(t)
	server := harness.Start(t, issuer.Settings(guestGrants())+"managed_keys: {enabled: true, allow_import: true}")
	worked, played := map[string]int{}, uint64(0)
	for seed := range *seeds {
		for _, player := range []string{"first", "guest"} {
			t.Run(fmt.Sprint(player, ",seed=", seed), func(t *testing.T) {
				played++
				g := &game{world: newWorld(client{t, server}, issuer, seed, player), worked: map[string]int{}}
				g.play(player)
				for name, count := range g.worked {
					worked[name] += count
				}
			})
		}
	}
	t.Log("moves that worked:", worked)
	for _, m := range slices.Concat(signedMoves, consoleMoves) {
		if played == 2*(*seeds) && !m.forbidden && worked[m.name] == 0 {
			t.Errorf("%q never worked, so it tests nothing", m.name)
		}
	}
}

type game struct {
	*world
	held   []*credential
	worked map[string]int
	// disabled has the ids of keys that stay ended even with a new secret.
	disabled []string
}

func (g *game) failf(format string, args ...any) {
	g.t.Helper()
	g.t.Fatalf("%s, after:%s", fmt.Sprintf(format, args...), strings.Join(g.history, "\n"))
}

func (g *game) firstOfUser() *credential {
	first, limit := g.managedKey(g.root(), "first", g.somePolicy()), document(g.someOf(2)...)
	if g.keys = append(g.keys, first); g.random.IntN(3) > 0 {
		first = g.accessKey(g.root(), "first")
	}
	if g.random.IntN(4) == 0 {
		first = g.assumeRole(first, "", limit)
	}
	return first
}

func (g *game) play(player string) {
	first := map[string]func() *credential{"first": g.firstOfUser, "guest": g.firstOfGuest}[player]()
	first.ceiling = g.measure(first)
	g.held = []*credential{first}
	for range steps {
		if g.random.IntN(100) == 0 {
			g.revoke()
			g.checkAll()
		} else {
			g.step(g.random.IntN(len(g.held)))
		}
	}
	g.checkAll()
}

func (g *game) step(index int) {
	c, m := g.held[index], pick(g.world, signedMoves...)
	if c.cookies != nil {
		m = pick(g.world, consoleMoves...)
	}
	if g.worked[m.name] == maxSuccesses {
		return
	}
	made, done := m.try(g.world, c)
	if !done {
		return
	}
	g.worked[m.name]++
	g.history = append(g.history, fmt.Sprintf("credential %d, as %s: %s", index, c.actsAs, m.name))
	switch {
	case c.ended:
		g.failf("credential %d has been ended, and could still %s", index, m.name)
	case m.forbidden:
		g.failf("credential %d could %s, which no policy names", index, m.name)
	case made == nil:
		g.checkAll()
	default:
		g.receive(c, made)
	}
}

// receive holds a new credential to its maker's rights, or to those of whom a policy lets its maker act as.
func (g *game) receive(maker, made *credential) {
	made.ceiling = maker.ceiling
	if g.mayActAs[maker.actsAs+">"+made.actsAs] || g.mayActAs["anybody>"+made.actsAs] {
		made.ceiling = g.rightsOf[made.actsAs]
	}
	if made.isLongTerm() { // a rotation ends the old secret and its sessions
		g.end(func(c *credential) bool { return c.keyID == made.keyID })
		g.keys, made.ended = append(g.keys, made), slices.Contains(g.disabled, made.keyID)
	}
	g.held = append(g.held, made)
	g.history = append(g.history, fmt.Sprintf("  gives credential %d, as %s", len(g.held)-1, made.actsAs))
	if seen := g.check(len(g.held) - 1); made.cookies == nil {
		made.ceiling = seen // what comes from it may not win back what it gave up
	}
}

func (g *game) end(covers func(*credential) bool) {
	for _, c := range g.held {
		c.ended = c.ended || covers(c)
	}
}

// disable ends all that began with a user, keys included.
func (g *game) disable(user string) {
	g.end(func(c *credential) bool { return c.user == user })
	for _, key := range g.keys {
		if key.user == user {
			g.disabled = append(g.disabled, key.keyID)
		}
	}
}

func (g *game) revoke() {
	victim := pick(g.world, g.held...)
	var request object
	switch kind := g.random.IntN(5); {
	case victim.user == "guest" && g.random.IntN(2) == 0:
		pick(g.world, g.dropGroup, g.dropGroup, g.block)()
		return
	case kind == 0:
		request = g.owned(victim.user, object{"disable_keys": true})
		g.disable(victim.user)
	case kind < 3 && strings.HasPrefix(victim.actsAs, "role"):
		request = object{"role": g.names[victim.actsAs]}
		g.end(func(c *credential) bool { return slices.Contains(c.chain, victim.actsAs) })
	case kind < 4 && victim.SessionToken != "":
		request = object{"access_key_id": victim.AccessKeyID}
		g.end(func(c *credential) bool { return slices.Contains(c.chain, victim.AccessKeyID) })
	default:
		request = g.owned(victim.user, object{})
		g.end(func(c *credential) bool { return c.user == victim.user && !c.isLongTerm() })
	}
	g.history = append(g.history, fmt.Sprint("the administrator revokes ", request))
	g.must(g.admin(g.root(), "POST /revocations", request))
}

func (g *game) checkAll() {
	for index := range g.held {
		g.check(index)
	}
}

func (g *game) check(index int) rights {
	c := g.held[index]
	seen := g.measure(c)
	if !c.ended && !seen["sign in"] {
		g.failf("credential %d has stopped working, and nothing has ended it", index)
	}
	for right, has := range seen {
		switch {
		case !has:
		case c.ended:
			g.failf("credential %d has outlived its revocation", index)
		case right == temporaryOnly && c.isLongTerm():
			g.failf("credential %d is a long-term key, and passes for a temporary one", index)
		case right != temporaryOnly && !c.ceiling[right]:
			g.failf("credential %d has gained %q", index, right)
		}
	}
	return seen
}
