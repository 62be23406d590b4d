package cli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server"
)

type copyResult struct {
	File    string `json:"file,omitempty"`
	Records int    `json:"records"`
}

// serverOptions is for commands that work on a server's database rather than through its API.
func (a *app) serverOptions(configPath string) (server.Options, error) {
	cfg, err := config.Load(configPath, os.LookupEnv)
	if err != nil {
		return server.Options{}, err
	}
	return server.Options{Config: cfg, Log: a.logger(cfg.Log.Level), Version: a.version}, nil
}

func (a *app) backupCommands() []*cobra.Command {
	return []*cobra.Command{a.backupCommand(), a.restoreCommand()}
}

func (a *app) backupCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the database to a file while the server runs",
		Long: `Write the database, SQLite or PostgreSQL, to one new file. Run it with the server's
settings. The file holds secrets only in envelopes; it has neither the master key nor the
built-in store's objects.`,
		Example: `  keylease backup --config /etc/keylease/keylease.yaml keylease-$(date +%F).db`,
		Args:    arguments("FILE"),
	}
	path := configFlag(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		options, err := a.serverOptions(*path)
		if err != nil {
			return err
		}
		a.notef("Copying the database...")
		done := a.progress("Copying")
		records, err := server.Backup(command.Context(), options.Config, args[0])
		done()
		if err != nil {
			return err
		}
		return a.result(copyResult{args[0], records},
			linef("Wrote %d records to %s. It opens only with the master key: keep a copy of that too, elsewhere.", records, args[0]))
	}
	return command
}

func (a *app) restoreCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "restore FILE",
		Short: "Fill an empty database from a backup",
		Long: `Fill the configured database, SQLite or PostgreSQL, from a backup of either. The database
must be empty, and the master key in place. Keys disabled and sessions revoked since the
backup work again, so repeat those changes.`,
		Example: `  keylease restore --config /etc/keylease/keylease.yaml keylease-2026-01-31.db
  keylease restore --end-sessions keylease-2026-01-31.db`,
		Args: arguments("FILE"),
	}
	path := configFlag(command)
	endSessions := command.Flags().Bool("end-sessions", false, "end every session and share link, so that none revoked since the backup comes back")
	command.RunE = func(command *cobra.Command, args []string) error {
		options, err := a.serverOptions(*path)
		if err != nil {
			return err
		}
		a.notef("Checking and copying the backup...")
		done := a.progress("Copying")
		records, err := server.Restore(command.Context(), options, args[0], *endSessions)
		done()
		if err != nil {
			return err
		}
		return a.result(copyResult{args[0], records},
			linef("Restored %d records. Start the server, then repeat any revocations and key changes made since the backup.", records))
	}
	return command
}
