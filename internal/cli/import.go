package cli

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/service/importing"
)

// maxNamesShown bounds each list of a report as text; --json has them all.
const maxNamesShown = 20

func (a *app) importCommand() *cobra.Command {
	return group("import", "Bring a store's users, keys and policies",
		a.importMinIOCommand(),
		a.importCephCommand(),
	)
}

// importFlags are what the imports of all stores share.
type importFlags struct {
	request importing.Request
	site    string
}

func (f *importFlags) add(command *cobra.Command, site string) {
	flags := command.Flags()
	flags.BoolVar(&f.request.DryRun, "dry-run", false, "print the report and change nothing")
	flags.BoolVar(&f.request.RestoreDeleted, "restore-deleted", false, "bring again what was imported and has been deleted here")
	flags.StringVar(&f.site, "site", site, "a `name` for this store, to keep its imports apart from another's")
}

// runImport sends a plan, and prints the report.
func (a *app) runImport(command *cobra.Command, f *importFlags, plan *importing.Plan) error {
	plan.Site, f.request.Plan = f.site, plan
	if encoded, err := json.Marshal(&f.request); err != nil {
		return err
	} else if len(encoded) > int(importing.MaxRequestSize) {
		return fmt.Errorf("the site's users, keys and policies come to more than %s, which is the most for one import", importing.MaxRequestSize)
	}
	server, err := connect(command.Context())
	if err != nil {
		return err
	}
	a.notef("Read %d users, %d keys and %d policies; sending them to the server.", len(plan.Users), len(plan.Keys), len(plan.Policies))
	done := a.progress("Waiting for the server")
	report, err := server.admin().Import(command.Context(), &f.request)
	if done(); err != nil {
		return err
	}
	return a.result(report, describeImport(&report))
}

func describeImport(report *importing.Report) string {
	var text strings.Builder
	var headings []string
	names, count := map[string][]string{}, map[string]int{}
	for _, change := range report.Changes {
		heading := change.Action + " " + change.Kind
		if names[heading] == nil {
			headings = append(headings, heading)
		}
		names[heading] = append(names[heading], change.Name)
		count[change.Action]++
	}
	for _, heading := range headings {
		text.WriteString(linef("%s (%d): %s", heading, len(names[heading]), someOf(names[heading])))
	}
	section := func(title string, lines []string) {
		if len(lines) > 0 {
			text.WriteString("\n" + title + "\n" + strings.Join(lines, ""))
		}
	}
	var renamed, leftOut, short, settings []string
	for _, change := range report.Changes {
		if change.OldName != "" {
			renamed = append(renamed, linef("  %s %q is %s", change.Kind, change.OldName, change.Name))
		}
	}
	for _, omission := range report.LeftOut {
		if leftOut = append(leftOut, linef("  %s: %s", omission.What, omission.Why)); len(omission.Affects) > 0 {
			leftOut = append(leftOut, linef("    Affects: %s", someOf(omission.Affects)))
		}
	}
	if len(report.ShortSecrets) > 0 {
		short = []string{linef("  %s", someOf(report.ShortSecrets))}
	}
	for _, setting := range report.Settings {
		settings = append(settings, linef("  %s: true  # %s", setting.Name, setting.Why))
	}
	section("Under another name, which new policies must use:", renamed)
	section("Not carried over as it was:", leftOut)
	section("Short secrets, to replace with 'keylease key rotate':", short)
	section("Settings to turn on:", settings)
	summary := "Imported: %d created, %d updated, %d unchanged."
	if report.DryRun {
		summary = "Dry run: %d to create, %d to update, %d unchanged. Nothing was changed."
	}
	return strings.TrimPrefix(text.String()+"\n"+linef(summary, count["create"], count["update"], report.Unchanged), "\n")
}

func someOf(names []string) string {
	if len(names) <= maxNamesShown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more (see --json)", strings.Join(names[:maxNamesShown], ", "), len(names)-maxNamesShown)
}
