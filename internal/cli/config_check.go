package cli

import (
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/config"
)

type configCheckResult struct {
	Valid    bool                 `json:"valid"`
	Errors   []strictyaml.Problem `json:"errors"`
	Warnings []strictyaml.Problem `json:"warnings"`
}

// configFlag is for every command that works on a server's own settings.
func configFlag(command *cobra.Command) *string {
	return command.Flags().String("config", "", "read the settings from this YAML `file`; KEYLEASE_* variables replace its values")
}

func (a *app) configCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check settings without starting a server",
		Long: `Read the settings as 'keylease serve' would, with this environment, and report every
mistake. It reads secret files, but opens no database and makes no request.`,
		Example: `  keylease config check keylease.yaml
  KEYLEASE_LISTEN_S3=0.0.0.0:9878 keylease config check`,
	}
	path := configFlag(command)
	strict := command.Flags().Bool("strict", false, "fail on warnings too")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) > 1 || len(args) == 1 && (*path != "" || args[0] == "") {
			return usagef("name one file, as an argument or with --config")
		}
		if len(args) == 1 {
			*path = args[0]
		}
		return a.configCheck(*path, *strict)
	}
	return command
}

func (a *app) configCheck(path string, strict bool) error {
	result := configCheckResult{Errors: []strictyaml.Problem{}, Warnings: []strictyaml.Problem{}}
	cfg, err := config.Load(path, os.LookupEnv)
	if problems, ok := errors.AsType[strictyaml.Problems](err); ok {
		result.Errors = problems
		return a.failWith(result, err)
	} else if err != nil {
		return err
	}
	result.Warnings = append(result.Warnings, cfg.Warnings()...)
	for _, warning := range result.Warnings {
		a.notef("warning: %s", warning)
	}
	if strict && len(result.Warnings) > 0 {
		return a.failWith(result, errStrict)
	}
	result.Valid = true
	return a.result(result, summarize(cfg)+"The settings are valid.\n")
}

// summarize shows the values that defaults and the environment most often make a surprise.
func summarize(cfg *config.Config) string {
	scheme, store := "http://", "SQLite"
	if cfg.TLS.Enabled() {
		scheme = "https://"
	}
	if !cfg.Store.URL.IsZero() {
		store = "PostgreSQL"
	}
	rows := [][]string{
		{"data_dir", cfg.DataDir},
		{"listen.s3", scheme + cfg.Listen.S3},
		{"listen.sts", scheme + cfg.Listen.STS},
		{"listen.admin", scheme + cfg.Listen.Admin},
		{"store", store},
	}
	for _, backend := range cfg.Backends {
		where := backend.Endpoint
		if backend.Builtin {
			where = "the built-in store"
		}
		rows = append(rows, []string{"backend " + backend.Name, where + " for " + strings.Join(backend.Buckets, ", ")})
	}
	return table(rows...)
}
