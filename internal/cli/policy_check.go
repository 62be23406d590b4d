package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/base/units"
)

const maxPolicyFileSize = units.MiB

var policyKinds = map[string]policy.Kind{
	"identity": policy.Identity, "session": policy.Session, "trust": policy.Trust, "bucket": policy.Bucket,
}

type policyCheckResult struct {
	Valid    bool            `json:"valid"`
	Errors   []policyFinding `json:"errors"`
	Warnings []policyFinding `json:"warnings"`
}

type policyFinding struct {
	Line    int    `json:"line"`
	Column  int    `json:"column"`
	Path    string `json:"path,omitempty"`
	Message string `json:"message"`
}

// describe uses the FILE:LINE:COLUMN form that editors can jump to.
func (f policyFinding) describe(file, severity string) string {
	message := f.Message
	if f.Path != "" {
		message = f.Path + ": " + message
	}
	if f.Line > 0 {
		file = fmt.Sprintf("%s:%d:%d", file, f.Line, f.Column)
	}
	return file + ": " + severity + ": " + message
}

func (a *app) policyCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check FILE",
		Short: "Check a policy file, offline",
		Long: `Parse a policy as the server would, and warn of slips that leave it valid but probably
not what was meant. FILE may be - for standard input. It may also hold what the AWS CLI or
mc prints for a policy, which then decides the kind.`,
		Example: `  keylease policy check readers.json
  keylease policy check --kind trust --strict trust.json`,
		Args: arguments("FILE"),
	}
	kindName := command.Flags().String("kind", "identity", "the `kind` of policy: identity, session, trust or bucket")
	strict := command.Flags().Bool("strict", false, "fail on warnings too")
	_ = command.RegisterFlagCompletionFunc("kind", // fails only for a flag that does not exist
		cobra.FixedCompletions(slices.Sorted(maps.Keys(policyKinds)), cobra.ShellCompDirectiveNoFileComp))
	command.RunE = func(command *cobra.Command, args []string) error {
		kind, known := policyKinds[*kindName]
		if !known {
			return usagef("--kind must be identity, session, trust or bucket")
		}
		return a.policyCheck(args[0], policy.Options{Kind: kind, Strict: *strict}, command.Flags().Changed("kind"))
	}
	return command
}

func (a *app) policyCheck(path string, options policy.Options, kindGiven bool) error {
	document, err := textfile.Read(path, maxPolicyFileSize)
	if err != nil {
		return err
	}
	name, result := textfile.Name(path), policyCheckResult{Errors: []policyFinding{}, Warnings: []policyFinding{}}
	if wrapped, found := policy.Unwrap(string(document)); found {
		a.notef("%s is a tool's output; checking the policy under %s", name, wrapped.Path)
		if document = []byte(wrapped.Text); !kindGiven {
			options.Kind = wrapped.Kind
		}
	}
	options.Saving = options.Kind == policy.Trust || options.Kind == policy.Bucket
	parsed, err := policy.Parse(document, options)
	if refusal, ok := errors.AsType[*policy.Error](err); ok {
		result.Errors = append(result.Errors, policyFinding(*refusal))
		a.notef("%s", result.Errors[0].describe(name, "error"))
		return a.failWith(result, errReported)
	} else if err != nil {
		return err
	}
	for _, warning := range parsed.Warnings() {
		result.Warnings = append(result.Warnings, policyFinding(warning))
		a.notef("%s", policyFinding(warning).describe(name, "warning"))
	}
	if options.Strict && len(result.Warnings) > 0 {
		return a.failWith(result, errStrict)
	}
	result.Valid = true
	return a.result(result, linef("%s is valid.", name))
}
