//go:build interop

package model_test

import (
	"fmt"
	"strings"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
)

// guestGrants gives each world's group that world's policy. They are in the settings, which every release has.
func guestGrants() string {
	var grants []string
	for seed := range *seeds {
		grants = append(grants, fmt.Sprintf("%sguests: [%[1]sguest]", prefixOf(seed, "guest")))
	}
	return "grants: {" + strings.Join(grants, ", ") + "}"
}

// signIn returns nil if the guest is refused.
func (w *world) signIn(policy string, groups ...string) *credential {
	token := w.issuer.Token(oidctest.Claims{"sub": w.prefix + "id", "preferred_username": w.prefix + "name", "groups": groups})
	answer := w.send(&credential{}, "", "POST", w.server.S3URL, form("Action", "AssumeRoleWithWebIdentity", "WebIdentityToken", token, "Policy", policy))
	return (&credential{actsAs: "guest", user: "guest"}).fromSTS("", answer)
}

// firstOfGuest returns a session, or a key that an operator made for the guest.
func (g *game) firstOfGuest() *credential {
	group := g.prefix + "guests"
	key := g.retrieve(g.root(), "guest", g.admin(g.root(), "POST /keys", object{"subject": g.names["guest"], "groups": []string{group}, "policy": g.somePolicy()}))
	session := g.signIn(g.somePolicy(), group)
	if g.keys = append(g.keys, key); key == nil || session == nil {
		g.failf("the guest has no way in")
	}
	return pick(g.world, key, session, session)
}

// dropGroup has the guest sign in with no group, which is refused, and must still empty every key of theirs.
func (g *game) dropGroup() {
	g.history = append(g.history, "the guest loses the group, and tries to sign in")
	if g.signIn("") != nil {
		g.failf("the guest signed in with no grant")
	}
	for _, c := range g.held {
		if c.actsAs == "guest" && c.keyID != "" {
			c.ceiling = rights{"sign in": true}
		}
	}
}

func (g *game) block() {
	g.history = append(g.history, "the administrator blocks the guest")
	g.must(g.admin(g.root(), "POST /subjects/idp:"+g.prefix+"name/block", nil))
	if g.signIn("", g.prefix+"guests") != nil {
		g.failf("the guest signed in while blocked")
	}
	g.disable("guest")
}
