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

func keyIDArgument(command *cobra.Command, args []string) error {
	if len(args) == 1 && args[0] == "" {
		return usagef("ID is empty; 'keylease key list' shows the ids")
	}
	return arguments("ID")(command, args)
}
