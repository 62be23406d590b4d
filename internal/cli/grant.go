package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func (a *app) grantListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the policies that outside groups, roles and subjects are granted",
		Long: `List the grants in the server's settings and those in its directory.
To change the latter, use the section grants of an access file, and 'keylease apply'.`,
		Example: "  keylease grant list",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			list, err := server.admin().Grants(command.Context())
			if err != nil {
				return err
			}
			if len(list.Grants) == 0 {
				return a.result(list, "There are no grants.\n")
			}
			rows := [][]string{{"PROVIDER", "TO", "POLICIES", "FROM"}}
			for _, grant := range list.Grants {
				rows = append(rows, []string{grant.Provider, grant.To, strings.Join(grant.Policies, ", "), grant.Source})
			}
			for _, warning := range grantWarnings(list) {
				a.notef("warning: %s", warning)
			}
			return a.result(list, table(rows...))
		},
	}
}

func grantWarnings(list wire.GrantList) (warnings []string) {
	for _, grant := range list.Grants {
		for _, name := range grant.MissingPolicies {
			warnings = append(warnings, fmt.Sprintf("the settings grant %s:%s the policy %q, which does not exist, so its Denies do not apply; make it, or correct the name",
				grant.Provider, grant.To, name))
		}
	}
	return warnings
}
