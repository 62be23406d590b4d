package cli

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	explaining "github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/state/audit"
)

func (a *app) whyCommands() []*cobra.Command {
	command := &cobra.Command{
		Use:   "why (REQUEST_ID | --recent)",
		Short: "Explain why a request was denied",
		Long: `Tell who made a request, what was decided, by which policy and statement, and what to do next.
REQUEST_ID is the RequestId in the client's error. If the client shows none, find it with --recent.`,
		Example: `  keylease why 4F1D0C9A7B3E2D58
  keylease why --recent --who alice --since 15m`,
	}
	filter := explaining.Filter{Since: time.Hour}
	filters := pflag.NewFlagSet("filters", pflag.ContinueOnError)
	filters.Var((*durationFlag)(&filter.Since), "since", "with --recent, how far back to look, 24h at most")
	filters.StringVar(&filter.Who, "who", "", "with --recent, only callers with this `text` in their name, key id or address")
	filters.StringVar(&filter.Action, "action", "", "with --recent, only actions or operations with this `text` in them")
	filters.StringVar(&filter.Resource, "resource", "", "with --recent, only resources with this `text` in them")
	filters.StringVar(&filter.Service, "service", "", "with --recent, only this `service`: s3, sts, iam or keylease")
	filters.StringVar(&filter.Outcome, "outcome", "", "with --recent, only this `outcome`: denied (by policy) or refused")
	filters.IntVar(&filter.Limit, "limit", 20, "with --recent, list this `number` at most")
	filters.StringVar(&filter.After, "after", "", "with --recent, go on from the `cursor` that the last page gave")
	command.Flags().AddFlagSet(filters)
	recent := command.Flags().Bool("recent", false, "list denied and refused requests, newest first")

	command.Args = func(command *cobra.Command, args []string) (err error) {
		switch {
		case *recent && len(args) > 0:
			return usagef("give REQUEST_ID or --recent, not both")
		case *recent:
			return nil
		}
		filters.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				err = usagef("--%s needs --recent", flag.Name)
			}
		})
		return cmp.Or(err, arguments("REQUEST_ID")(command, args))
	}
	command.RunE = func(command *cobra.Command, args []string) error {
		if *recent {
			return a.listDenials(command.Context(), filter)
		}
		return a.why(command.Context(), args[0])
	}
	return []*cobra.Command{command}
}

func (a *app) why(ctx context.Context, pasted string) error {
	requestID, ok := explaining.ParseRequestID(pasted)
	if !ok {
		return usagef("REQUEST_ID must be 16 hexadecimal digits; copy the RequestId of the error, or find it with --recent")
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	explanation, err := server.admin().Explain(ctx, requestID)
	if err != nil {
		return err
	}
	return a.result(explanation, explanationText(&explanation))
}

func (a *app) listDenials(ctx context.Context, filter explaining.Filter) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	page, err := server.admin().Denials(ctx, filter)
	if err != nil {
		return err
	}
	rows := [][]string{{"TIME", "REQUEST ID", "WHO", "ACTION", "RESOURCE", "WHY"}}
	for _, denial := range page.Denials {
		rows = append(rows, []string{
			timestamp(denial.Time), denial.RequestID, cmp.Or(lastARNField(denial.Principal), denial.Source, "-"),
			cmp.Or(denial.Action, denial.Operation, "-"), cmp.Or(lastARNField(denial.Resource), "-"), briefCause(&denial.Decision),
		})
	}
	text := table(rows...)
	if len(page.Denials) == 0 {
		text = linef("No denied or refused request of the last %s matches.", (*durationFlag)(&filter.Since))
	}
	if err := a.result(page, text); err != nil || a.json {
		return err
	}
	if page.Next != "" {
		a.notef("There are more; add --after %s", page.Next)
	}
	if page.Count > 0 {
		a.notef("%d more were dropped for lack of room, mostly from %s; see the audit trail.", page.Count, page.MostlyFrom)
	}
	return nil
}

func lastARNField(arn string) string {
	fields := strings.SplitN(arn, ":", 6)
	return fields[len(fields)-1]
}

func briefCause(d *explaining.Decision) string {
	switch {
	case d.Outcome == audit.Refused:
		return d.Code
	case d.Explicit:
		return "Deny in " + d.Layer
	}
	return "not allowed by " + d.Layer
}
