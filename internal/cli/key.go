package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/client/adminclient"
)

const exampleKeyID = "AKLMEXAMPLE234567ABC"

type keyCall func(*adminclient.Client, context.Context, string) (wire.Key, error)

func (a *app) keyCommands() []*cobra.Command {
	says := func(format string) func(*wire.Key) string {
		return func(key *wire.Key) string { return linef(format, key.AccessKeyID) }
	}
	return []*cobra.Command{
		group("key", "Manage expiring keys, for clients that cannot send a session token",
			a.keyCreateCommand(),
			a.keyListCommand(),
			a.onKeyCommand("show", "Describe a key, with its policy and last use", (*adminclient.Client).GetKey, keyDetails),
			a.keyRotateCommand(),
			a.keyExtendCommand(),
			a.onKeyCommand("disable", "Stop a key, and end its sessions", (*adminclient.Client).DisableKey, says("Disabled key %s and ended its sessions.")),
			a.onKeyCommand("enable", "Let a disabled key work again", (*adminclient.Client).EnableKey, says("Enabled key %s.")),
			a.onKeyCommand("delete", "Delete a key, and end its sessions", (*adminclient.Client).DeleteKey, says("Deleted key %s and ended its sessions.")),
			a.keyImportCommand(),
		),
		group("kms", "Work with the master key", a.kmsRotateCommand(), a.kmsAddVersionCommand()),
		group("admin", "Work on the server's own state, without credentials", a.adminRecoverCommand()),
	}
}

func (a *app) onKeyCommand(verb, short string, call keyCall, word func(*wire.Key) string) *cobra.Command {
	return &cobra.Command{
		Use: verb + " ID", Short: short, Example: "  keylease key " + verb + " " + exampleKeyID, Args: keyIDArgument,
		RunE: func(command *cobra.Command, args []string) error {
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			key, err := call(server.admin(), command.Context(), args[0])
			if err != nil {
				return err
			}
			return a.result(key, word(&key))
		},
	}
}

func (a *app) keyExtendCommand() *cobra.Command {
	var extension wire.KeyExtension
	extend := func(client *adminclient.Client, ctx context.Context, id string) (wire.Key, error) {
		return client.ExtendKey(ctx, id, extension)
	}
	command := a.onKeyCommand("extend", "Move a key's expiry", extend, func(key *wire.Key) string {
		return linef("Key %s expires at %s.", key.AccessKeyID, timestamp(key.ExpiresAt))
	})
	command.Example += " --lifetime 30d"
	command.Flags().Var((*durationFlag)(&extension.Lifetime), "lifetime", "how long the key lasts from now (default: the server's, 90d unless set)")
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		if extension.Lifetime == 0 && command.Flags().Changed("lifetime") {
			return usagef("--lifetime must be more than 0; to stop a key now, use 'keylease key disable'")
		}
		return nil
	}
	return command
}

func keyIDArgument(command *cobra.Command, args []string) error {
	if len(args) == 1 && args[0] == "" {
		return usagef("ID is empty; 'keylease key list' shows the ids")
	}
	return arguments("ID")(command, args)
}
