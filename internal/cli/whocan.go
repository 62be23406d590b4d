package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func (a *app) whoCanCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "who-can ACTION s3://BUCKET[/KEY]",
		Short: "List everyone who can take an S3 action on a bucket or object",
		Long: `List every user, role, key, granted group and known subject who can take the action, and the
public if it can. Each comes with the roles it must assume, the statement that allows it, and
the conditions that it depends on. For a listing, KEY is the prefix.`,
		Example: `  keylease who-can s3:GetObject s3://finance/2031/payroll.csv
  keylease who-can s3:ListBucket s3://finance/2031/ --json`,
		Args: arguments("ACTION", "s3://BUCKET[/KEY]"),
		RunE: func(command *cobra.Command, args []string) error {
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			done := a.progress("Asking about everyone")
			answer, err := server.admin().WhoCan(command.Context(), args[0], args[1])
			done()
			if err != nil {
				return err
			}
			return a.result(answer, describeWays(answer))
		},
	}
}

func describeWays(answer wire.WhoCan) string {
	rows := [][]string{{"KIND", "NAME", "THROUGH", "ALLOWED BY", "CONDITIONS"}}
	for _, way := range answer.Principals {
		name, allowedBy, roles := way.Name, cmp.Or(way.Policy, way.Layer), make([]string, len(way.Via))
		if way.Kind == "key" {
			name += " of " + arnResource(way.ARN)
		}
		if way.Statement > 0 {
			allowedBy += fmt.Sprintf(", statement %s", cmp.Or(way.Sid, fmt.Sprint(way.Statement)))
		}
		for i, arn := range way.Via {
			roles[i] = arnResource(arn)
		}
		rows = append(rows, []string{way.Kind, name, cmp.Or(strings.Join(roles, " > "), "-"), allowedBy, cmp.Or(strings.Join(way.Conditions, "; "), "-")})
	}
	text := table(rows...)
	if len(answer.Principals) == 0 {
		text = linef("Nobody can take %s on %s.", answer.Action, answer.Resource)
	}
	for _, note := range answer.Notes {
		text += linef("Note: %s", note)
	}
	return text
}

func arnResource(arn string) string {
	fields := strings.SplitN(arn, ":", 6)
	return fields[len(fields)-1]
}
