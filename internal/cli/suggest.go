package cli

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"
)

func (a *app) suggestCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "suggest --user NAME | --role NAME | --key ID",
		Short: "Write the smallest policy that allows what a user, role or key has done",
		Long: `Print a policy that allows what was really done, and nothing that the present policies do not.
Names that vary, such as dates and part numbers, become their folder. Nothing is changed.`,
		Example: `  keylease suggest --user backup > backup.json
  keylease suggest --role etl --since 30d`,
		Args: arguments(),
	}
	var since time.Duration
	flags := command.Flags()
	flags.String("user", "", "a user's `name`, or an outside identity's as PROVIDER:NAME")
	flags.String("role", "", "a role's `name`")
	flags.String("key", "", "a key's `id`")
	flags.Var((*durationFlag)(&since), "since", "how far back to look (default: as far as the record goes)")
	command.RunE = func(command *cobra.Command, _ []string) error {
		var given []string
		for _, kind := range []string{"user", "role", "key"} {
			if name := flags.Lookup(kind).Value.String(); name != "" {
				given = append(given, kind, name)
			}
		}
		if len(given) != 2 {
			return usagef("give one of --user, --role and --key")
		}
		if err := requirePositive(command, "since", since); err != nil {
			return err
		}
		server, err := connect(command.Context())
		if err != nil {
			return err
		}
		done := a.progress("Reading the record of use")
		suggestion, err := server.admin().Suggest(command.Context(), given[0], given[1], since)
		done()
		if err != nil {
			return err
		}
		a.notef("From the use since %s.", timestamp(suggestion.Since))
		fmt.Fprint(a.stderr, describeNotes(suggestion.Coverage))
		document := terminalSafeJSON(suggestion.Policy)
		return a.result(json.RawMessage(document), document)
	}
	return command
}
