package cli

import (
	"cmp"

	"github.com/spf13/cobra"
)

func (a *app) sessionsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "sessions",
		Short: "List live sessions by who holds them",
		Long:  "List the sessions, from every node, that have neither expired nor been ended.",
		Example: `  keylease sessions
  keylease sessions --who alice --json`,
		Args: arguments(),
	}
	who := command.Flags().String("who", "", "a user, role, PROVIDER:NAME or access key id")
	command.RunE = func(command *cobra.Command, _ []string) error {
		server, err := connect(command.Context())
		if err != nil {
			return err
		}
		done := a.progress("Asking every node")
		live, err := server.admin().ListSessions(command.Context(), *who)
		if done(); err != nil {
			return err
		}
		a.noteGaps(live.Gaps)
		if live.Omitted > 0 {
			a.notef("%d older sessions are not shown; narrow the list with --who.", live.Omitted)
		}
		if len(live.Sessions) == 0 && !a.json {
			a.notef("No session is live.")
			return nil
		}
		rows := [][]string{{"HOLDER", "ACCESS KEY", "ROLE", "NAME", "FROM", "ISSUED", "EXPIRES"}}
		for _, s := range live.Sessions {
			if s.Console {
				s.Name = "(console)"
			}
			rows = append(rows, []string{
				s.Holder, s.AccessKeyID, cmp.Or(s.Role, "-"), cmp.Or(s.Name, "-"), cmp.Or(s.Source, "-"), timestamp(s.Issued), timestamp(s.Expires),
			})
		}
		return a.result(live, table(rows...))
	}
	return command
}
