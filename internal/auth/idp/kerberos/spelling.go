package kerberos

import (
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// Active Directory ignores case, and writes a name into the ticket as it was typed (MS-KILE 3.1.5.7). Its PAC
// says which account that is, but a client can ask for a ticket with none. To MIT's KDC, Alice is not alice.

// accountClaim holds the account's name as Active Directory spells it.
const accountClaim = "account"

// accountName returns "" unless the ticket has Active Directory's logon information, signed for our service.
func (p *Provider) accountName(ticket *messages.Ticket, table *keytab.Keytab) (name string) {
	_ = guard(func() error { // without it, the stricter rules hold
		_, pac, err := ticket.GetPACType(table, &p.service, log.New(io.Discard, "", 0))
		if err == nil && pac.KerbValidationInfo != nil {
			name = pac.KerbValidationInfo.EffectiveName.Value
		}
		return err
	})
	return name
}

func accountOf(id *identity.Identity) string {
	if values, _ := id.Attribute("kerberos:" + accountClaim); len(values) == 1 {
		return values[0]
	}
	return ""
}

// Settle returns the one identity that an accepted principal has, however it was typed, or refuses a
// spelling by which it might pass by what an operator has said of another.
func (p *Provider) Settle(view *directory.View, typed *identity.Identity) (*identity.Identity, error) {
	id, account := typed, accountOf(typed)
	if account != "" && directory.Keys.Get(view, typed.Subject) == nil {
		_, realm, _ := strings.Cut(typed.Subject, "@")
		own := account + "@" + realm
		id = p.identityOf(slices.Concat(p.spellings(view, typed.Subject), p.spellings(view, own), []string{own})[0], account)
	}
	hasKey := directory.Keys.Get(view, id.Subject) != nil
	for _, other := range p.spellings(view, id.Subject) {
		key := directory.Keys.Get(view, other)
		shutOut := key != nil && key.Disabled || directory.Blocks.Get(view, p.Name()+":"+other) != nil
		if other != id.Subject && (shutOut || !hasKey) {
			return nil, otherSpelling(id, other)
		}
	}
	if account != "" || hasKey {
		return id, nil
	}
	patterns := slices.Collect(maps.Keys(p.settings.Grants))
	for grant := range view.GrantsFor(p.Name()) {
		patterns = append(patterns, grant.To)
	}
	for _, pattern := range patterns {
		if p.matches(pattern, id.Subject, true) && !p.matches(pattern, id.Subject, false) {
			return nil, otherSpelling(id, pattern)
		}
	}
	return id, nil
}

// spellings returns the principals that equal this one in any case, and have a key, a block or a grant of their own.
func (p *Provider) spellings(view *directory.View, principal string) (names []string) {
	prefix := p.Name() + ":"
	for key := range directory.KerberosKeysByAnyCase.Of(view, prefix+principal) {
		names = append(names, key.Identity.Subject)
	}
	for block := range directory.BlocksByAnyCase.Of(view, prefix+principal) {
		names = append(names, strings.TrimPrefix(block.Subject, prefix))
	}
	for grant := range view.GrantsFor(p.Name()) {
		if kind, name := directory.SplitGrantee(grant.To); kind == directory.ToSubject && strings.EqualFold(name, principal) {
			names = append(names, name)
		}
	}
	return names
}

func otherSpelling(id *identity.Identity, other string) error {
	return apierr.New(http.StatusConflict, "AmbiguousPrincipal",
		"%s differs only in case from a name that this server knows; run kinit with your name as the directory spells it, or ask an operator.", id.Subject).
		Because(fmt.Errorf("%s differs only in case from %s, which has a key, a block or a grant", id.Subject, other))
}
