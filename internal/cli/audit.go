package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/auditor"
	"github.com/keylease/keylease/internal/state/audit"
)

func (a *app) auditCommand() *cobra.Command {
	return group("audit", "Search the audit trail, and verify its archive", a.auditSearchCommand(), a.auditVerifyCommand())
}

func (a *app) auditSearchCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "search",
		Short: "Show who did what, on every node",
		Long: `Search the audit archive, or each node's own files if there is none. The newest events that
match every flag are shown, oldest first. What could not be searched is said on standard error.`,
		Example: `  keylease audit search --bucket reports --key 2030/q1.pdf
  keylease audit search --who alice --action 's3:Delete*' --since 7d --csv`,
		Args: arguments(),
	}
	flags := command.Flags()
	params := map[string]*string{
		"who":    flags.String("who", "", "a user, role, PROVIDER:NAME or access key id, with the sessions made from it"),
		"bucket": flags.String("bucket", "", "a bucket"),
		"key":    flags.String("key", "", "an object's whole name; for an access key use --who"),
		"action": flags.String("action", "", "an action or operation, such as s3:GetObject or 's3:Delete*'"),
		"since":  flags.String("since", "", "how long ago, such as 1d, or a date or time in UTC"),
		"until":  flags.String("until", "", "like --since"),
	}
	limit := flags.Int("limit", auditor.MaxEvents, "the most events to show")
	asCSV := flags.Bool("csv", false, "print rows for a spreadsheet")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if *asCSV && a.json {
			return usagef("give --csv or --json, not both")
		}
		if *limit < 1 || *limit > auditor.MaxEvents {
			return usagef("--limit must be from 1 to %d; for older events, search again with --until", auditor.MaxEvents)
		}
		for _, name := range []string{"since", "until"} {
			if _, err := auditor.ParseTime(*params[name], time.Now()); err != nil {
				return usagef("--%s: %v", name, err)
			}
		}
		query := url.Values{"limit": {strconv.Itoa(*limit)}}
		for name, value := range params {
			if *value != "" {
				query.Set(name, *value)
			}
		}
		server, err := connect(command.Context())
		if err != nil {
			return err
		}
		found, err := server.admin().SearchAudit(command.Context(), query, a.fileProgress("Searched"))
		if err != nil {
			return err
		}
		defer a.noteLimitsOf(found)
		if *asCSV {
			return auditor.WriteCSV(a.stdout, found.Events)
		}
		return a.result(found, eventTable(found.Events))
	}
	return command
}

// fileProgress writes to logs too, but only once work has proved long.
func (a *app) fileProgress(verb string) func(wire.Progress) {
	last := time.Now()
	return func(p wire.Progress) {
		if a.watched || time.Since(last) >= progressInterval {
			last = time.Now()
			a.notef("%s %d of %d files...", verb, p.Done, p.Total)
		}
	}
}

func (a *app) noteGaps(gaps []string) {
	for _, gap := range gaps {
		a.notef("Warning: %s", gap)
	}
}

func (a *app) noteLimitsOf(found wire.AuditEvents) {
	a.noteGaps(found.Gaps)
	switch {
	case len(found.Events) == 0 && !a.json:
		a.notef("No event matches. Names are not checked, so look at their spelling.")
	case len(found.Events) > 0 && found.More:
		a.notef("There are older events; add --until %s to see them.", found.Events[0].Time.Format(time.RFC3339Nano))
	}
}

func eventTable(events []audit.Event) string {
	if len(events) == 0 {
		return ""
	}
	rows := [][]string{{"TIME", "WHO", "ACCESS KEY", "FROM", "OPERATION", "RESULT", "RESOURCE"}}
	for i := range events {
		e := &events[i]
		rows = append(rows, []string{
			timestamp(e.Time), cmp.Or(auditor.Holder(e.Origin), e.Principal, "-"), cmp.Or(e.AccessKeyID, "-"), cmp.Or(e.Source, "-"),
			operationOf(e), resultOf(e), resourceOf(e),
		})
	}
	return table(rows...)
}

func operationOf(e *audit.Event) string {
	if strings.Contains(e.Operation, "Copy") && strings.HasPrefix(e.Action, "s3:Get") {
		return e.Operation + " (source)"
	}
	return cmp.Or(e.Operation, "-")
}

func resourceOf(e *audit.Event) string {
	resource := strings.Replace(e.Resource, "arn:aws:s3:::", "s3://", 1)
	if e.Prefix != "" {
		resource += "/" + e.Prefix
	}
	return resource
}

func resultOf(e *audit.Event) string {
	result := string(e.Outcome)
	switch failure := cmp.Or(e.Code, e.StoreCode); {
	case e.Running:
		result += ", not ended"
	case failure != "" && e.Outcome != audit.Denied:
		result += ", " + failure
	case e.CutShort:
		result += ", cut short"
	case e.Status >= http.StatusBadRequest && e.Outcome == audit.Allowed:
		result += fmt.Sprint(", failed with ", e.Status)
	}
	if e.Count > 1 {
		result += fmt.Sprintf(" (%d times)", e.Count)
	}
	return result
}

func (a *app) auditVerifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check that no file of the audit archive was changed or removed",
		Long: `Have every node ship what it holds, then check each file's signature and its place in its chain.
It fails if a file was changed, removed or added, or if a node could not ship.`,
		Example: "  keylease audit verify",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			report, err := server.admin().VerifyAudit(command.Context(), a.fileProgress("Checked"))
			if err != nil {
				return err
			}
			a.noteGaps(report.Gaps)
			switch {
			case len(report.Problems) > 0:
				err = errors.New("the archive is not as keylease wrote it; restore those files, and find out who else has a key to the store")
			case !report.OK:
				err = errors.New("the archived files are sound, but a node's newest events are not among them; see its log")
			}
			return cmp.Or(a.result(report, describeArchive(report)), err)
		},
	}
}

func describeArchive(report wire.ArchiveReport) string {
	var text strings.Builder
	for _, problem := range report.Problems {
		text.WriteString(linef("%-7s  %s: %s", strings.ToUpper(problem.Kind), problem.File, problem.Message))
	}
	if report.Omitted > 0 {
		text.WriteString(linef("%d more problems are not shown.", report.Omitted))
	}
	verdict := "Sound in"
	if len(report.Problems) > 0 {
		verdict = "Apart from those, in"
	}
	text.WriteString(linef("%s bucket %s: %d files, %d events. Public key %s.", verdict, report.Bucket, report.Files, report.Events, report.PublicKey))
	if !report.ExpiredBefore.IsZero() {
		text.WriteString(linef("Retention has removed the files from before %s.", report.ExpiredBefore.Format(time.DateOnly)))
	}
	return text.String()
}
