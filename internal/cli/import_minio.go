package cli

import (
	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/service/importing/minio"
)

func (a *app) importMinIOCommand() *cobra.Command {
	var shared importFlags
	var opts minio.Options
	command := &cobra.Command{
		Use:   "minio IAM.zip",
		Short: "Bring MinIO's users, groups, policies and keys",
		Long: `Read the files from 'mc admin cluster iam export' and 'mc admin cluster bucket export', and
bring all that they hold in one transaction. Each key keeps its id, secret and expiry. Run it
again with a later export to bring the difference. Nothing that was here is overwritten.`,
		Example: `  keylease import minio old-iam-info.zip --buckets old-bucket-metadata.zip --dry-run
  keylease import minio old-iam-info.zip --ldap-provider corp`,
		Args: arguments("IAM.zip"),
	}
	flags := command.Flags()
	flags.StringVar(&opts.BucketsFile, "buckets", "", "take bucket policies from this `file`")
	flags.StringVar(&opts.RootUser, "root-user", "", "the `name` of MinIO's root, if the report asks for it")
	flags.StringVar(&opts.LDAPProvider, "ldap-provider", "", "give LDAP mappings and keys to the provider with this `name`")
	flags.StringVar(&opts.OIDCProvider, "oidc-provider", "", "give OpenID mappings and keys to the provider with this `name`")
	flags.StringVar(&opts.OIDCClaim, "oidc-claim", "", "grant each policy to its namesake among that provider's `groups|roles`")
	shared.add(command, "minio")
	command.RunE = func(command *cobra.Command, args []string) error {
		if opts.OIDCClaim != "" && (opts.OIDCProvider == "" || opts.OIDCClaim != "groups" && opts.OIDCClaim != "roles") {
			return usagef("--oidc-claim is groups or roles, and needs --oidc-provider")
		}
		opts.IAMFile = args[0]
		plan, err := minio.Translate(opts)
		if err != nil {
			return err
		}
		return a.runImport(command, &shared, plan)
	}
	return command
}
