// Package cli is the keylease command line.
//
// A command is a method of app in a file of its own, one line in commands and a word in tasks. It gets --json, the exit
// status, and refusals turned into advice from here, so it only has to return an error: a usageError for
// a wrong command line, any other for a failure. It reaches the server through connect, and writes
// results with app.result and all else with app.notef. Its tests are scripts in cmd/keylease/testdata.
package cli

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// app is what every command shares.
type app struct {
	stdout, stderr io.Writer
	version        string
	json           bool
	// watched says that standard error is a terminal.
	watched bool
}

func (a *app) commands() []*cobra.Command {
	return slices.Concat([]*cobra.Command{
		a.serveCommand(),
		a.checkCommand(),
		a.credsCommand(),
		a.revokeCommand(),
		a.subjectCommand(),
		a.shareCommand(),
		a.reviewCommand(),
		a.suggestCommand(),
		a.whoCanCommand(),
		a.auditCommand(),
		a.sessionsCommand(),
		group("policy", "Work with policy files", a.policyCheckCommand()),
		group("grant", "Work with the rights of outside identities", a.grantListCommand()),
		group("bucket", "Work with buckets", a.bucketOwnerCommand(), a.bucketOwnersCommand(), a.bucketUnlockCommand()),
		group("config", "Work with the server's settings", a.configCheckCommand()),
		group("backend", "Work with the stores behind the gateway", a.backendCheckCommand()),
		a.importCommand(),
		a.versionCommand(),
	},
		a.keyCommands(),
		a.accessCommands(),
		a.whyCommands(),
		a.loginCommands(),
		a.getsecretCommands(),
		a.backupCommands(),
		a.storeCommands(),
	)
}

// Run carries out a command line and returns the exit status. An empty version means the build's own.
func Run(args []string, version string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal lets a command drain or clean up; a second one ends it at once.
	context.AfterFunc(ctx, stop)

	a := &app{stdout: os.Stdout, stderr: os.Stderr, version: buildVersion(version), watched: term.IsTerminal(int(os.Stderr.Fd()))}
	root := a.root()
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	if failed, ok := errors.AsType[failure](err); ok {
		a.reportFailure(failed.error)
		return exitFailed
	}
	a.notef("keylease: %s", err)
	a.notef("Run '%s --help' for usage and examples.", command.CommandPath())
	return exitUsage
}

func (a *app) root() *cobra.Command {
	root := group("keylease", "Short-lived, scoped credentials for any S3 store", a.commands()...)
	root.Long = root.Short + `.

Commands that call a server take credentials from the AWS SDK's usual chain, and its
addresses from AWS_ENDPOINT_URL and KEYLEASE_ADMIN_URL.

Exit status: 0 done, 1 refused or failed, 2 wrong usage.`
	root.Example = `  keylease serve
  . keylease-data/admin.env && keylease check`
	root.Version = a.version
	root.SilenceErrors, root.SilenceUsage = true, true
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print the result as JSON")
	root.PersistentPreRunE = refuseEmptyFlags
	root.SetFlagErrorFunc(suggestFlag)
	addCompletion(root)
	groupByTask(root)
	markFailures(root)
	return root
}

// failure is an error from a command that was typed correctly. All of cobra's own errors are about usage.
type failure struct{ error }

func markFailures(command *cobra.Command) {
	if run := command.RunE; run != nil {
		command.RunE = func(command *cobra.Command, args []string) error {
			err := run(command, args)
			if _, isUsage := errors.AsType[usageError](err); err == nil || isUsage {
				return err
			}
			return failure{err}
		}
	}
	for _, child := range command.Commands() {
		markFailures(child)
	}
}
