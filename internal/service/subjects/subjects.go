// Package subjects keeps up with outside identities: who has signed in, what their keys know of them, and who is blocked.
//
// The record of sign-ins is only history, written in batches, and can only refuse the making of a key. What
// decisions need is in the directory: a block, and on each key its owner's groups and last sign-in.
package subjects

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// PageSize is the most sign-ins in one page of List.
const PageSize = 500

// Service is safe for concurrent use once its fields are set.
type Service struct {
	Directory     *directory.Directory
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
	History       *History
	Log           *slog.Logger
	// Describe does an authn.Describer's work for the providers that are not one.
	Describe func(*directory.View, *identity.Identity)
}

// Info is what is known of a subject. At is zero if no sign-in is on record.
type Info struct {
	database.SignIn
	Block *directory.Block
	// Keys and Policies, which are those granted with the groups and roles above, are left out of a list.
	Keys, Policies []string
}

func (i *Info) identity() *identity.Identity {
	return &identity.Identity{Provider: i.Provider, Subject: i.Subject, Name: i.Name, Groups: i.Groups, Roles: i.Roles}
}

func (s *Service) describe(view *directory.View, signIn database.SignIn) Info {
	info := Info{SignIn: signIn}
	info.Block, info.Policies = view.BlockOf(info.identity()), s.Authenticator.GrantedPolicies(view, info.identity())
	for key := range directory.KeysByOwner.Of(view, info.ID()) {
		info.Keys = append(info.Keys, key.ID)
	}
	return info
}

// List returns the subjects after a cursor that have signed in or are blocked, by id, and the cursor of the next page, if any.
// A search keeps those that have it in their name or id.
func (s *Service) List(ctx context.Context, call *authz.Call, caller *authn.Principal, search, cursor string) (page []Info, next string, err error) {
	if err := s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: "keylease:ListSubjects", Resource: "*"}); err != nil {
		return nil, "", err
	}
	if len(search) > maxTextLength {
		return nil, "", apierr.Validation("A name to search for may have %d bytes at most.", maxTextLength)
	}
	if _, err := s.History.flush(ctx); err != nil {
		return nil, "", apierr.Unavailable("The database", err)
	}
	signIns, err := s.History.DB.SignInsContaining(ctx, cmp.Or(search, ":"), cursor, PageSize) // every id has a colon
	if err != nil {
		return nil, "", apierr.Unavailable("The database", err)
	}
	if len(signIns) == PageSize {
		next = signIns[PageSize-1].ID()
	}
	byID := map[string]database.SignIn{}
	for block := range directory.Blocks.From(caller.View, cursor+"\x00") {
		if next != "" && block.Subject > next {
			break
		}
		blocked := unrecorded(block.Subject, block.Name)
		if strings.Contains(block.Subject, search) || strings.Contains(strings.ToLower(blocked.Provider+":"+cmp.Or(blocked.Name, blocked.Subject)), strings.ToLower(search)) {
			byID[block.Subject] = blocked
		}
	}
	for _, signIn := range signIns {
		byID[signIn.ID()] = signIn
	}
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		info := Info{SignIn: byID[id]}
		info.Block = caller.View.BlockOf(info.identity())
		page = append(page, info)
	}
	return page, next, nil
}

// authorize finds the subject that a text means, and decides an action on it.
func (s *Service) authorize(ctx context.Context, call *authz.Call, caller *authn.Principal, action, text string) (*Match, error) {
	match, err := s.Find(ctx, caller.View, text)
	if err != nil {
		return nil, err
	}
	err = s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: caller.View.SubjectARN(match.ID()), Target: "subject " + match.ID()})
	if err != nil {
		return nil, match.AsAsked(err)
	}
	return match, match.Problem
}

// Show describes one subject, given by its id or its name.
func (s *Service) Show(ctx context.Context, call *authz.Call, caller *authn.Principal, text string) (Info, error) {
	match, err := s.authorize(ctx, call, caller, "keylease:GetSubject", text)
	if err != nil {
		return Info{}, err
	}
	info := s.describe(caller.View, match.SignIn)
	if !match.Known && info.Block == nil {
		return Info{}, apierr.New(http.StatusNotFound, "NoSuchEntity", "Nothing is known by the name or id %s; 'keylease subject list' shows who has signed in.", text)
	}
	return info, nil
}

// Block ends a subject's sessions, and refuses its sign-ins and keys on every node.
// A text that nobody is known by blocks whoever comes with that id or that name.
func (s *Service) Block(ctx context.Context, call *authz.Call, caller *authn.Principal, text string) (info Info, err error) {
	match, err := s.authorize(ctx, call, caller, "keylease:BlockSubject", text)
	if err != nil {
		return Info{}, err
	}
	if !s.Authenticator.KnowsProvider(caller.View, match.Provider) {
		return Info{}, apierr.New(http.StatusNotFound, "NoSuchEntity", "There is no identity provider named %s, so nobody was blocked.", match.Provider)
	}
	err = s.Directory.UpdateUrgently(ctx, func(tx *directory.Tx) error {
		if directory.Blocks.Get(tx.View, match.ID()) == nil {
			directory.Blocks.Put(tx, &directory.Block{Subject: match.ID(), Name: match.Name, OrName: !match.Known, At: tx.Now, By: caller.ARN})
		}
		if tx.BlockOf(caller.Identity) != nil {
			return apierr.New(http.StatusConflict, "LockedOut", "That would block you, so nothing was changed; have another operator do it.")
		}
		if tx.Revoke(directory.OwnerTarget(match.ID())); !match.Known {
			tx.Revoke(directory.NameTarget(match.ID()))
		}
		info = s.describe(tx.View, match.SignIn)
		return nil
	})
	return info, err
}

// Unblock lets a subject sign in and use its keys again. The sessions that the block ended stay ended.
func (s *Service) Unblock(ctx context.Context, call *authz.Call, caller *authn.Principal, text string) (info Info, err error) {
	match, err := s.authorize(ctx, call, caller, "keylease:UnblockSubject", text)
	if err != nil {
		return Info{}, err
	}
	err = s.Directory.Update(ctx, func(tx *directory.Tx) error {
		if info = s.describe(tx.View, match.SignIn); info.Block == nil {
			return apierr.New(http.StatusNotFound, "NoSuchEntity", "%s is not blocked; 'keylease subject list' shows who is.", match.ID())
		}
		// Its id and its name may each have one.
		for ; info.Block != nil; info.Block = tx.BlockOf(info.identity()) {
			directory.Blocks.Delete(tx, info.Block.Subject)
		}
		return nil
	})
	return info, err
}
