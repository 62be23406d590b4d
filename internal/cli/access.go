package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/strictyaml"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/client/adminclient"
	"github.com/keylease/keylease/internal/service/accessfile"
)

func (a *app) accessCommands() []*cobra.Command {
	return []*cobra.Command{a.applyCommand(), a.exportCommand()}
}

func (a *app) applyCommand() *cobra.Command {
	var path string
	var request wire.ApplyRequest
	command := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Make users, groups, roles and policies match a file",
		Long: `Make each user, group, role and policy in a YAML file exactly what the file says, in one
transaction, and print the difference. Those that the file leaves out stay, unless --prune is given.`,
		Example: `  keylease apply -f access.yaml --dry-run
  keylease apply -f access.yaml --dry-run --impact 7d
  keylease apply -f access.yaml --prune`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			if err := requirePositive(command, "impact", time.Duration(request.Impact)); err != nil {
				return err
			} else if request.Impact != 0 && !request.DryRun {
				return usagef("--impact tells what a file would do before it is applied; add --dry-run")
			}
			return a.apply(command.Context(), path, request)
		},
	}
	flags := command.Flags()
	flags.StringVarP(&path, "file", "f", "", "the access `file` (- for standard input)")
	flags.BoolVar(&request.DryRun, "dry-run", false, "show the difference and change nothing")
	flags.Var((*durationFlag)(&request.Impact), "impact", "with --dry-run, tell which requests of this long a time the file would have denied")
	flags.BoolVar(&request.Strict, "strict", false, "change nothing, and fail, if the file has warnings")
	flags.BoolVar(&request.Prune, "prune", false, "delete the users (with their keys), groups, roles and policies that the file leaves out")
	return command
}

func (a *app) apply(ctx context.Context, path string, request wire.ApplyRequest) error {
	if path == "" {
		return usagef("give the access file with -f; 'keylease export' writes one to start from")
	}
	text, err := textfile.Read(path, accessfile.MaxSize)
	if err != nil {
		return err
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	request.Name, request.Text = textfile.Name(path), string(text)
	done := a.progress("Waiting for the server")
	applied, err := server.admin().Apply(ctx, request)
	refusal, refused := errors.AsType[*adminclient.Error](err)
	warned := refused && refusal.Code == wire.CodeAccessFileWarnings
	if warned {
		// A refusal is only text; a dry run gives every warning, in fields.
		request.Strict, request.DryRun = false, true
		applied, err = server.admin().Apply(ctx, request)
	}
	done()
	if refused && refusal.Code == wire.CodeInvalidAccessFile && !a.json {
		for problem := range strings.SplitSeq(refusal.Message, "\n") {
			a.notef("keylease: %s", problem)
		}
		return errors.New("nothing was changed")
	}
	if err != nil {
		return err
	}
	for _, w := range applied.Warnings {
		a.notef("warning: %s", strictyaml.Problem{File: request.Name, Line: w.Line, Key: w.Key, Message: w.Message})
	}
	if warned {
		return a.failWith(applied, fmt.Errorf("nothing was changed: %w", errStrict))
	}
	return a.result(applied, describeApplied(applied)+describeImpact(applied.Impact))
}

func describeApplied(applied wire.Applied) string {
	if len(applied.Changes) == 0 {
		return "No changes.\n"
	}
	var text strings.Builder
	count := map[string]int{}
	for _, change := range applied.Changes {
		count[change.Action]++
		text.WriteString(linef("%s %s %s", change.Action, change.Kind, change.Name))
		for _, line := range change.Removed {
			text.WriteString(linef("  - %s", line))
		}
		for _, line := range change.Added {
			text.WriteString(linef("  + %s", line))
		}
	}
	summary := "Applied: %d created, %d updated, %d deleted."
	if applied.DryRun {
		summary = "Dry run: %d to create, %d to update, %d to delete. Nothing was changed."
	}
	return text.String() + linef(summary, count["create"], count["update"], count["delete"])
}

func (a *app) exportCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "export",
		Short:   "Print users, groups, roles and policies as an access file",
		Long:    "Print the file that 'keylease apply' would find nothing to change for. It holds no keys and no secrets.",
		Example: "  keylease export > access.yaml",
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			file, err := server.admin().Export(command.Context())
			if err != nil {
				return err
			}
			var text strings.Builder
			for line := range strings.Lines(file.Text) {
				text.WriteString(linef("%s", strings.TrimSuffix(line, "\n")))
			}
			return a.result(file, text.String())
		},
	}
}
