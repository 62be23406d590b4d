package cli

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/client/login"
)

type logoutResult struct {
	Profile             string `json:"profile"`
	WasSignedIn         bool   `json:"was_signed_in"`
	SessionsRevoked     bool   `json:"sessions_revoked"`
	RefreshTokenRevoked bool   `json:"refresh_token_revoked"`
}

func (a *app) logoutCommand() *cobra.Command {
	var profile string
	command := &cobra.Command{
		Use:   "logout",
		Short: "Revoke your login's credentials, and remove them from this machine",
		Long: `Remove a login's credentials and refresh token from this machine, and revoke them at the
server and the issuer. The profile and its settings stay, for the next 'keylease login'.`,
		Example: `  keylease logout
  keylease logout --profile reports`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.logout(command.Context(), profile) },
	}
	command.Flags().StringVar(&profile, "profile", "", "the login's `name` (default: your only login, or "+login.DefaultName+")")
	return command
}

func (a *app) logout(ctx context.Context, profile string) error {
	signIn, err := openLogin(profile)
	if err != nil {
		return err
	}
	done := a.progress("Revoking")
	left, err := signIn.SignOut(ctx, os.Getenv("KEYLEASE_ADMIN_URL"))
	done()
	if errors.Is(err, login.ErrSignedOut) {
		// A mistyped name must not pass for a logout while the login that was meant goes on.
		if known := loginNames(); len(known) > 0 && !slices.Contains(known, signIn.Name) {
			return usagef("there is no login %s; name one with --profile: %s", signIn.Name, strings.Join(known, ", "))
		}
		return a.result(logoutResult{Profile: signIn.Name}, linef("The profile %s is not signed in.", signIn.Name))
	} else if err != nil {
		return err
	}
	if left.Server != nil {
		a.notef("warning: the credentials were not revoked: %s", explain(left.Server))
		a.notef("Any copy of them works until %s, unless an operator ends it with 'keylease revoke --subject'.", timestamp(left.Until))
	}
	if left.Issuer != nil {
		a.notef("warning: the refresh token was not revoked: %s", explain(left.Issuer))
		a.notef("If it may have been copied, end your session on the issuer's account page.")
	}
	result := logoutResult{signIn.Name, true, left.Server == nil, left.Issuer == nil}
	if left.Failed() {
		return a.failWith(result, errors.New("the login is removed from this machine, but not revoked everywhere"))
	}
	return a.result(result, linef("Signed out of the profile %s.", signIn.Name))
}
