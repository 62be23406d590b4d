package subjects

import (
	"context"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

// Stated is authn's, for providers that were made through IAM too.
func (s *Service) Stated(view *directory.View, text string) *identity.Identity {
	id := s.Authenticator.Stated(text)
	if id != nil && s.Describe != nil {
		s.Describe(view, id)
	}
	return id
}

// AsLastSeen returns a subject with the name, groups and roles of a sign-in. Its other claims are unknown.
func (s *Service) AsLastSeen(view *directory.View, signIn *database.SignIn) *identity.Identity {
	id := s.Stated(view, signIn.ID())
	if id != nil {
		id.Name, id.Groups, id.Roles = signIn.Name, signIn.Groups, signIn.Roles
	}
	return id
}

// EachKnown visits everyone in the record of sign-ins. It decides nothing.
func (s *Service) EachKnown(ctx context.Context, view *directory.View, visit func(id *identity.Identity, lacksGroups bool)) error {
	_, err := s.History.flush(ctx)
	for cursor := ""; err == nil; {
		var page []database.SignIn
		page, err = s.History.DB.SignInsAfter(ctx, cursor, PageSize)
		for _, signIn := range page {
			cursor = signIn.ID()
			visit(s.AsLastSeen(view, &signIn), signIn.Omitted > 0)
		}
		if err == nil && len(page) < PageSize {
			return nil
		}
	}
	return apierr.Unavailable("The record of sign-ins", err)
}
