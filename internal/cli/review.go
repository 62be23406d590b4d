package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func (a *app) reviewCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "review",
		Short: "List what is wrong with the server's policies, worst first",
		Long: `List Denies that cannot match, grants and principals that name nothing, public buckets, open
trust policies, who is in effect an administrator, and who can choose a tag that a policy
relies on; and the keys, roles, people and rights that have gone unused. Each finding has
its fix. Nothing is changed.`,
		Example: `  keylease review
  keylease review --unused-for 30d
  keylease review --strict --json`,
		Args: arguments(),
	}
	strict := command.Flags().Bool("strict", false, "fail if any finding is worse than info")
	var unusedFor time.Duration
	command.Flags().Var((*durationFlag)(&unusedFor), "unused-for", "count what has gone unused for this long as a fault (default: list it as info, after 90d)")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := requirePositive(command, "unused-for", unusedFor); err != nil {
			return err
		}
		server, err := connect(command.Context())
		if err != nil {
			return err
		}
		done := a.progress("Reviewing")
		review, err := server.admin().Review(command.Context(), unusedFor)
		done()
		if err != nil {
			return err
		}
		text, faults := describeReview(review)
		if *strict && faults > 0 {
			err = errors.New("--strict fails on any finding worse than info; mend them, or leave the flag out")
		}
		return cmp.Or(a.result(review, text), err)
	}
	return command
}

func describeReview(review wire.Review) (_ string, faults int) {
	var text strings.Builder
	for _, f := range review.Findings {
		where := f.Kind + " " + f.Name
		if f.Policy != "" {
			where += ", policy " + f.Policy
		}
		if f.Line > 0 {
			where += fmt.Sprintf(", line %d", f.Line)
		}
		text.WriteString(linef("%-8s  %s: %s", strings.ToUpper(f.Severity), where, f.Message))
		if f.Severity != wire.SeverityInfo {
			faults++
			text.WriteString(linef("%-8s  Fix: %s", "", f.Fix))
		}
	}
	if review.Omitted > 0 {
		text.WriteString(linef("%d more, none worse than the last, are not shown.", review.Omitted))
	}
	if !review.Use.Since.IsZero() {
		text.WriteString(linef("Use was looked at back to %s.", timestamp(review.Use.Since)))
	}
	text.WriteString(describeNotes(review.Use))
	if faults == 0 {
		return text.String() + "Nothing to mend.\n", 0
	}
	return text.String() + linef("%d to mend.", faults), faults
}
