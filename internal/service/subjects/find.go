package subjects

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

const (
	maxTextLength = 1024
	maxNamesakes  = 10
	lookupTimeout = 5 * time.Second
	// peerWait is long enough for another node to have written a sign-in.
	peerWait = flushInterval * 3 / 2
)

// Match is the subject that an operator means by PROVIDER:SUBJECT or PROVIDER:NAME.
type Match struct {
	database.SignIn
	// Known is false if nothing is known by the text, which is then taken for an id.
	Known bool
	// Namesakes are the ids of other subjects, whose name is this one's id.
	Namesakes []string
	// Problem says why the text cannot be acted on. It is only for a caller who is allowed.
	Problem error

	asked string
}

// Find prefers an id to a name, since people may choose their names.
func (s *Service) Find(ctx context.Context, view *directory.View, text string) (*Match, error) {
	stated := s.Authenticator.Stated(text)
	if stated == nil || len(text) > maxTextLength || strings.ContainsRune(text, 0) {
		return nil, apierr.Validation("A subject is PROVIDER:NAME or PROVIDER:SUBJECT, as 'keylease subject list' shows them.")
	}
	name := text[len(stated.Provider)+1:]
	found, err := s.candidates(ctx, view, stated, name)
	if err == nil && len(found) == 0 && s.History.DB.Shared() {
		select {
		case <-time.After(peerWait):
		case <-ctx.Done():
		}
		found, err = s.candidates(ctx, view, stated, name)
	}

	match := &Match{SignIn: unrecorded(stated.ID(), ""), asked: text}
	ids := slices.Sorted(maps.Keys(found))
	switch own, byID := found[stated.ID()]; {
	case byID:
		match.SignIn, match.Known = own, true
		match.Namesakes = slices.DeleteFunc(ids, func(id string) bool { return id == stated.ID() })
	case err != nil:
		match.Problem = apierr.Unavailable("The record of sign-ins", err)
	case len(ids) == 1:
		match.SignIn, match.Known = found[ids[0]], true
	case len(ids) > 1:
		match.Problem = apierr.New(http.StatusConflict, "AmbiguousName",
			"Several subjects have the name %s, so nothing was done; give one of these ids: %s.", text, strings.Join(ids, ", "))
	}
	return match, nil
}

// candidates returns, by id, the subject and those that have the name. The directory knows some that the record has never had, or has dropped.
func (s *Service) candidates(ctx context.Context, view *directory.View, stated *identity.Identity, name string) (map[string]database.SignIn, error) {
	found := map[string]database.SignIn{}
	consider := func(other database.SignIn) {
		if other.Provider == stated.Provider && (other.Subject == stated.Subject || strings.EqualFold(cmp.Or(other.Name, other.Subject), name)) {
			found[other.ID()] = other
		}
	}
	considerIdentity := func(id *identity.Identity) {
		consider(database.SignIn{Provider: id.Provider, Subject: id.Subject, Name: id.Name, Groups: id.Groups, Roles: id.Roles})
	}
	for block := range directory.Blocks.All(view) {
		if !block.OrName {
			consider(unrecorded(block.Subject, block.Name))
		}
	}
	for key := range directory.Keys.All(view) {
		if key.Identity != nil {
			considerIdentity(key.Identity)
		}
	}
	if tracked := directory.Subjects.Get(view, stated.ID()); tracked != nil {
		considerIdentity(tracked.Identity)
	}
	// Memory is read first: a sign-in leaves it only once it is in the database.
	unwritten := s.History.unwritten()
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	stored, err := s.History.DB.SignInsMatching(ctx, stated.Provider, stated.Subject, name, maxNamesakes)
	for _, signIn := range slices.Concat(stored, unwritten) {
		consider(signIn)
	}
	return found, err
}

// NotIDs yields those of a provider's texts that are no id in the record, each with a subject of that name, or "".
// It only advises, so it yields less while the database is down.
func (s *Service) NotIDs(ctx context.Context, provider string, texts []string) iter.Seq2[string, string] {
	return func(yield func(name, subject string) bool) {
		if len(texts) == 0 {
			return
		}
		_, err := s.History.flush(ctx)
		for i := 0; i < len(texts) && err == nil; i++ {
			stated := s.Authenticator.Stated(provider + ":" + texts[i])
			if stated == nil {
				continue
			}
			var found []database.SignIn
			found, err = s.History.DB.SignInsMatching(ctx, provider, stated.Subject, texts[i], 1)
			if err != nil || slices.ContainsFunc(found, func(f database.SignIn) bool { return f.Subject == stated.Subject }) {
				continue
			}
			var namesake string
			if len(found) > 0 {
				namesake = found[0].Subject
			}
			if !yield(texts[i], namesake) {
				return
			}
		}
	}
}

func unrecorded(id, name string) database.SignIn {
	provider, subject, _ := strings.Cut(id, ":")
	return database.SignIn{Provider: provider, Subject: subject, Name: name}
}

// AsAsked keeps the id behind a name, and so the fact that it is known, out of a denial. The audit event has it.
func (m *Match) AsAsked(err error) error {
	if !authz.IsDenial(err) {
		return err
	}
	return apierr.AccessDenied("%s", strings.Replace(apierr.From(err).Message, ":subject/"+m.ID(), ":subject/"+m.asked, 1)).Because(err)
}
