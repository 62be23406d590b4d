package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/textfile"
)

func (a *app) revokeCommand() *cobra.Command {
	var request wire.RevokeRequest
	var tokenFile string
	command := &cobra.Command{
		Use:   "revoke (--token-file F | --access-key-id ID | --user U | --role R | --subject PROVIDER:NAME)",
		Short: "End sessions before they expire",
		Long: `End one session, or all that a user, role or federated identity has been issued so far.
When the command returns, no node accepts them. New sessions can still be issued; see 'keylease subject block'.`,
		Example: `  printenv AWS_SESSION_TOKEN | keylease revoke --token-file -
  keylease revoke --role analyst
  keylease revoke --user alice --disable-keys`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.revoke(command.Context(), request, tokenFile) },
	}
	flags := command.Flags()
	flags.StringVar(&tokenFile, "token-file", "", "end the session whose token is in this `file` (- for standard input)")
	flags.StringVar(&request.AccessKeyID, "access-key-id", "", "end the session with this `id` (ASIA...)")
	flags.StringVar(&request.User, "user", "", "end the sessions of the user with this `name`")
	flags.StringVar(&request.Role, "role", "", "end the sessions of the role with this `name`")
	flags.StringVar(&request.Subject, "subject", "", "end the sessions of the outside identity `PROVIDER:NAME` or PROVIDER:SUBJECT")
	flags.BoolVar(&request.DisableKeys, "disable-keys", false, "with --user or --subject, disable its keys too")
	return command
}

func (a *app) revoke(ctx context.Context, request wire.RevokeRequest, tokenFile string) error {
	targets := []string{tokenFile, request.AccessKeyID, request.User, request.Role, request.Subject}
	provider, subject, _ := strings.Cut(request.Subject, ":")
	switch {
	case len(slices.DeleteFunc(targets, func(target string) bool { return target == "" })) != 1:
		return usagef("give exactly one of --token-file, --access-key-id, --user, --role and --subject")
	case request.Subject != "" && (provider == "" || subject == ""):
		return usagef("--subject must be PROVIDER:SUBJECT, where PROVIDER is a name from the server's settings")
	case request.DisableKeys && request.User == "" && request.Subject == "":
		return usagef("--disable-keys needs --user or --subject")
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	if tokenFile != "" {
		token, err := textfile.ReadSecret(tokenFile)
		if err != nil {
			return fmt.Errorf("--token-file: %w", err)
		}
		request.Token.String = secret.New(strings.TrimSpace(token.Reveal()))
	}
	done := a.progress("Waiting for every node")
	revoked, err := server.admin().Revoke(ctx, request)
	done()
	if err != nil {
		return err
	}
	text := linef("Revoked the sessions of %s %s issued up to %s.", revoked.Kind, withName(revoked.Target, revoked.Name), timestamp(revoked.RevokedAt))
	if revoked.Kind == "session" {
		text = linef("Revoked session %s.", revoked.Target)
	}
	if revoked.Unknown {
		text = linef("Nothing is known by the name or id %s; 'keylease subject list' shows who has signed in.", revoked.Target) +
			linef("If that is the id of someone whose sign-in is not on record, their sessions have ended.")
	}
	for _, id := range revoked.Namesakes {
		text += linef("Another subject, %s, has that id as its name. Its sessions go on.", id)
	}
	for _, id := range revoked.DisabledKeys {
		text += linef("Disabled key %s.", id)
	}
	return a.result(revoked, text)
}
