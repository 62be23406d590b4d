package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/base/shell"
	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/server"
	"github.com/keylease/keylease/internal/service/recovery"
)

type recoverResult struct {
	AccessKeyID string            `json:"access_key_id"`
	AdminEnv    string            `json:"admin_env"`
	Changes     []recovery.Change `json:"changes"`
}

func (a *app) adminRecoverCommand() *cobra.Command {
	var ask recovery.Ask
	command := &cobra.Command{
		Use:   "recover",
		Short: "Get back in: restore the user admin, with a new key",
		Long: `Give the user admin full rights and a new key, written to admin.env in the data directory.
It makes the user if it is gone, and takes away its boundary and every policy or group
that has a Deny, printing what it deletes.

Run it with the server's settings and as the server's system user. No server may be using
that data directory; other nodes of a cluster can go on.`,
		Example: `  keylease admin recover --config /etc/keylease/keylease.yaml
  keylease admin recover --drop-bucket-policy data --disable-other-keys`,
		Args: arguments(),
	}
	path := configFlag(command)
	command.Flags().StringArrayVar(&ask.DropBucketPolicies, "drop-bucket-policy", nil, "also delete the policy of this `bucket`; repeat for more")
	command.Flags().BoolVar(&ask.DisableOtherKeys, "disable-other-keys", false, "disable admin's other keys, which otherwise get full rights too")
	command.RunE = func(command *cobra.Command, _ []string) error { return a.recoverAdmin(command.Context(), *path, ask) }
	return command
}

func (a *app) recoverAdmin(ctx context.Context, configPath string, ask recovery.Ask) error {
	cfg, err := config.Load(configPath, os.LookupEnv)
	if err != nil {
		return err
	}
	done, adminEnv, err := server.Recover(ctx, server.Options{Config: cfg, Log: a.logger(cfg.Log.Level), Version: a.version}, ask)
	if err != nil {
		return err
	}
	var text string
	for _, change := range done.Changes {
		text += linef("- %s", change.What) + indentedDocument(change.Document)
	}
	text += linef("The user admin has full rights and the new key %s. With the server running, try:", done.AccessKeyID) +
		linef("  . %s && keylease check", shell.Quote(adminEnv))
	result := recoverResult{AccessKeyID: done.AccessKeyID, AdminEnv: adminEnv, Changes: append([]recovery.Change{}, done.Changes...)}
	if cfg.Audit.ToStdout() {
		return a.resultTo(a.stderr, result, text)
	}
	return a.result(result, text)
}
