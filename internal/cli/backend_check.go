package cli

import (
	"context"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/config"
	"github.com/keylease/keylease/internal/service/storecheck"
)

// scratchPrefixShape leaves room in a bucket's name for what the check adds.
var scratchPrefixShape = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,39}$`)

type backendCheckResult struct {
	OK       bool                `json:"ok"`
	Backends []storecheck.Report `json:"backends"`
}

func (a *app) backendCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check [NAME]",
		Short: "Find out what a store does, and which settings suit it",
		Long: `Try the named backend's store, or every store, with the gateway's key and no server. It works
in scratch buckets, and removes them. It fails if a setting is untrue of the store.`,
		Example: `  keylease backend check --config keylease.yaml
  keylease backend check ceph --config keylease.yaml --json`,
	}
	path := configFlag(command)
	prefix := command.Flags().String("bucket-prefix", "keylease-check", "begin the names of the scratch buckets with this `text`")
	command.RunE = func(command *cobra.Command, args []string) error {
		if len(args) > 1 {
			return usagef("name one backend, or none to check them all")
		}
		if !scratchPrefixShape.MatchString(*prefix) {
			return usagef("--bucket-prefix takes up to 40 lower-case letters, digits and hyphens")
		}
		cfg, err := config.Load(*path, os.LookupEnv)
		if err != nil {
			return err
		}
		backends, err := chooseBackends(cfg.Backends, args)
		if err != nil {
			return err
		}
		return a.backendCheck(command.Context(), backends, *prefix)
	}
	return command
}

func chooseBackends(all []config.Backend, args []string) ([]config.Backend, error) {
	if len(args) == 0 {
		return all, nil
	}
	var names []string
	for _, backend := range all {
		if backend.Name == args[0] {
			return []config.Backend{backend}, nil
		}
		names = append(names, backend.Name)
	}
	return nil, usagef("the settings have no backend of that name; they have %s", strings.Join(names, ", "))
}

func (a *app) backendCheck(ctx context.Context, backends []config.Backend, prefix string) error {
	result := backendCheckResult{OK: true, Backends: []storecheck.Report{}}
	for _, backend := range backends {
		if backend.Builtin {
			a.notef("Backend %s is the built-in store, which needs no check. Name your settings with --config to check another.", backend.Name)
			continue
		}
		a.notef("Checking backend %s at %s, in scratch buckets %s-*.", backend.Name, backend.Endpoint, prefix)
		report := storecheck.Run(ctx, backend, prefix)
		result.Backends, result.OK = append(result.Backends, report), result.OK && report.OK
		if !a.json {
			_ = a.result(nil, reportText(report)) // the last write reports a closed stdout
		}
		a.noteProblems(report)
	}
	if !result.OK {
		return a.failWith(result, errReported)
	}
	return a.result(result, "")
}

func reportText(report storecheck.Report) string {
	if len(report.Checks) == 0 {
		return ""
	}
	rows := [][]string{{"CHECK", "RESULT", "THE STORE"}}
	for _, check := range report.Checks {
		row := []string{check.Name, string(check.Status), "does as S3 does"}
		for _, finding := range check.Findings {
			rows, row = append(rows, []string{row[0], row[1], finding}), []string{"", ""}
		}
		if len(check.Findings) == 0 {
			rows = append(rows, row)
		}
	}
	text := table(rows...) + "\nguarded: keylease makes up for it. warning: it cannot. missing: the store lacks the feature.\n"
	if len(report.Settings) > 0 {
		text += "\n" + linef("Settings to use for backend %s:", report.Name)
	}
	for _, setting := range report.Settings {
		if setting.Caveat != "" {
			text += linef("    # %s", setting.Caveat)
		}
		text += linef("    %s: %s", setting.Name, setting.Use)
	}
	return text
}

func (a *app) noteProblems(report storecheck.Report) {
	for _, check := range report.Checks {
		if check.Advice != "" {
			a.notef("warning: %s %s: %s", report.Name, strings.Join(check.Findings, ", "), check.Advice)
		}
	}
	if i := slices.IndexFunc(report.Checks, func(r storecheck.Result) bool { return r.Status == storecheck.Failed }); i >= 0 {
		a.notef("keylease: backend %s: the check %s did not finish: %s", report.Name, report.Checks[i].Name, report.Checks[i].Findings[0])
	}
	for _, setting := range report.Settings {
		if setting.Untrue != "" {
			a.notef("keylease: backend %s: \"%s: %s\" is untrue: %s. Set it to %s.", report.Name, setting.Name, setting.Configured, setting.Untrue, setting.Use)
		}
	}
	for _, problem := range report.Errors {
		a.notef("keylease: backend %s: %s", report.Name, problem)
	}
}
