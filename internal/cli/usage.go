package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/keylease/keylease/internal/base/spelling"
	"github.com/keylease/keylease/internal/base/units"
)

// wordShape tells a mistyped command from a pasted secret, which is not repeated.
var wordShape = regexp.MustCompile(`^[a-zA-Z-]{1,20}$`)

// usageError is a wrong command line, which exits with status 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// group is a command that only holds others. Its example is its first child's.
func group(name, short string, children ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: name, Short: short, Example: children[0].Example}
	command.AddCommand(children...)
	requireChild(command)
	return command
}

func requireChild(command *cobra.Command) {
	command.Args = cobra.ArbitraryArgs
	// So that a mistyped command is reported, and not the flags that follow it.
	command.FParseErrWhitelist.UnknownFlags = true
	command.RunE = func(command *cobra.Command, args []string) error {
		var names []string
		for _, child := range command.Commands() {
			if child.IsAvailableCommand() {
				names = append(names, child.Name())
			}
		}
		if len(args) > 0 && wordShape.MatchString(args[0]) {
			return usagef("unknown command %q; did you mean %q?", args[0], spelling.Nearest(args[0], names))
		}
		return usagef("name a command: %s", strings.Join(names, ", "))
	}
}

// arguments accepts exactly the named arguments. It does not repeat a stray one, which may be a secret.
func arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return usagef("missing %s", names[len(args)])
		case len(args) > len(names) && len(names) == 0:
			return usagef("this command takes only flags")
		case len(args) > len(names):
			return usagef("too many arguments; want only %s", strings.Join(names, " "))
		}
		return nil
	}
}

func suggestFlag(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	if unknown.GetSpecifiedShortnames() != "" {
		return usagef("unknown flag -%s; long flags start with two dashes", unknown.GetSpecifiedName())
	}
	var names []string
	command.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	return usagef("unknown flag --%s; did you mean --%s?", unknown.GetSpecifiedName(), spelling.Nearest(unknown.GetSpecifiedName(), names))
}

// refuseEmptyFlags keeps --prefix "$UNSET" from meaning the whole bucket.
func refuseEmptyFlags(command *cobra.Command, _ []string) (err error) {
	command.Flags().Visit(func(flag *pflag.Flag) {
		if flag.Value.String() == "" {
			err = usagef("--%s is empty; give it a value or leave it out", flag.Name)
		}
	})
	return err
}

// durationFlag is a duration that may count days.
type durationFlag time.Duration

// String has no unit for zero, which the help would otherwise show as a default.
func (d *durationFlag) String() string {
	if *d == 0 {
		return "0"
	}
	return units.FormatDuration(time.Duration(*d))
}

func (*durationFlag) Type() string { return "duration" }

func (d *durationFlag) Set(text string) error {
	parsed, err := units.ParseDuration(text)
	*d = durationFlag(parsed)
	return err
}
