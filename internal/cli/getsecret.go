package cli

import (
	"context"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/idp/kerberos"
	"github.com/keylease/keylease/internal/base/shell"
	"github.com/keylease/keylease/internal/config"
)

type getsecretFlags struct {
	replace, renew, revoke bool
	service                string
}

func (a *app) getsecretCommands() []*cobra.Command {
	var f getsecretFlags
	command := &cobra.Command{
		Use:   "getsecret [--replace | --renew | --revoke]",
		Short: "Trade a Kerberos ticket for a permanent key",
		Long: `After kinit, print a permanent key whose id is your principal, as export lines.
The secret is shown once. KRB5_CONFIG and KRB5CCNAME are read as kinit reads them.`,
		Example: `  kinit alice && eval "$(keylease getsecret)"
  keylease getsecret --replace --json`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.getsecret(command.Context(), f) },
	}
	flags := command.Flags()
	flags.BoolVar(&f.replace, "replace", false, "if you have a key, end its secret and sessions and print a new secret")
	flags.BoolVar(&f.renew, "renew", false, "only sign in, which wakes a key that has paused and keeps its secret")
	flags.BoolVar(&f.revoke, "revoke", false, "delete your key and end its sessions")
	flags.StringVar(&f.service, "service-principal", "", "the server's `principal`; by default HTTP/ and the host of KEYLEASE_ADMIN_URL")
	return []*cobra.Command{command}
}

func (a *app) getsecret(ctx context.Context, f getsecretFlags) error {
	if f.replace && f.revoke {
		return usagef("give --replace or --revoke, not both")
	}
	if f.renew && (f.replace || f.revoke) {
		return usagef("--renew changes no secret; give it alone")
	}
	server, err := locate(ctx, "")
	if err != nil {
		return err
	}
	if f.service == "" {
		if f.service, err = servicePrincipal(server.adminURL); err != nil {
			return err
		}
	}
	client := server.admin()
	if client.Authorization, err = kerberos.Negotiate(f.service); err != nil {
		return err
	}
	if f.renew {
		renewed, err := client.RenewKerberosKey(ctx)
		if err != nil {
			return err
		}
		return a.result(renewed, linef("Signed in. The key of %s works with the secret that it has.", renewed.AccessKeyID))
	}
	if f.revoke {
		revoked, err := client.RevokeKerberosSecret(ctx)
		if err != nil {
			return err
		}
		return a.result(revoked, linef("Deleted the key of %s and ended its sessions.", revoked.AccessKeyID))
	}
	key, err := client.GetKerberosSecret(ctx, wire.KerberosKeyRequest{Replace: f.replace})
	if err != nil {
		return err
	}
	if !a.json {
		a.notef("This is the key of %s. Keep its secret, which is not shown again.", key.AccessKeyID)
	}
	// The endpoint goes along, or a client would take this key to AWS.
	return a.result(key, strings.Join([]string{
		shell.Export("AWS_ACCESS_KEY_ID", key.AccessKeyID),
		shell.Export("AWS_SECRET_ACCESS_KEY", key.SecretAccessKey.Reveal()),
		"unset AWS_SESSION_TOKEN",
		shell.Export("AWS_REGION", server.aws.Region),
		shell.Export("AWS_DEFAULT_REGION", server.aws.Region),
		shell.Export("AWS_ENDPOINT_URL", server.endpointURL),
	}, "\n")+"\n")
}

// servicePrincipal asks neither DNS nor the server: either could name another service, and get a ticket for it.
func servicePrincipal(adminURL string) (string, error) {
	address, err := url.Parse(adminURL)
	if err != nil {
		return "", err
	}
	if config.IsLoopback(address.Hostname()) {
		return "HTTP/localhost", nil
	}
	return "HTTP/" + strings.ToLower(strings.TrimSuffix(address.Hostname(), ".")), nil
}
