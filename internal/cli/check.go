package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"
)

const cleanUpTimeout = 30 * time.Second

type checkResult struct {
	OK    bool         `json:"ok"`
	Steps []stepResult `json:"steps"`
	// Warnings are faults in the server's set-up that the steps do not depend on.
	Warnings []string `json:"warnings,omitempty"`
}

type stepResult struct {
	Name   string       `json:"name"`
	OK     bool         `json:"ok"`
	Detail string       `json:"detail"`
	Error  *explanation `json:"error,omitempty"`
}

// step says what it tried, whether or not that worked.
type step struct {
	name string
	run  func(context.Context) (detail string, err error)
}

func (a *app) checkCommand() *cobra.Command {
	var bucket, role string
	command := &cobra.Command{
		Use:   "check",
		Short: "Test a running gateway from end to end",
		Long: `Issue scoped credentials, use them inside their scope, see them denied outside it, revoke
them, and see them denied again. Whatever the check made is removed, even if it fails.`,
		Example: `  . keylease-data/admin.env && keylease check
  keylease check --bucket scratch --json`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.check(command.Context(), bucket, role) },
	}
	command.Flags().StringVar(&bucket, "bucket", "", "work in a new folder of this existing `bucket`, and not in a new bucket")
	command.Flags().StringVar(&role, "role", "", "issue the credentials from this `role`, as a caller with a session must")
	return command
}

func (a *app) check(ctx context.Context, bucket, role string) error {
	p, err := newProbe(bucket, role)
	if err != nil {
		return usageError{err}
	}
	if p.caller, err = connect(ctx); err != nil {
		return err
	}
	result := checkResult{OK: true}
	for _, s := range p.steps() {
		if result.OK {
			a.runStep(ctx, s, &result)
		}
	}
	if len(p.undo) > 0 {
		// An interrupted check cleans up too.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
		defer cancel()
		a.runStep(ctx, step{"clean up", p.cleanUp}, &result)
	}
	if !result.OK {
		return a.failWith(result, errReported)
	}
	// The check is also for callers who may not list grants.
	if grants, err := p.caller.admin().Grants(ctx); err == nil {
		result.Warnings = grantWarnings(grants)
	}
	text := "All checks passed.\n"
	for _, warning := range result.Warnings {
		text += linef("warning: %s", warning)
	}
	return a.result(result, text)
}

// runStep prints the step's line at once, so a slow store shows where it is slow.
func (a *app) runStep(ctx context.Context, s step, result *checkResult) {
	detail, err := s.run(ctx)
	outcome, status := stepResult{Name: s.name, OK: err == nil, Detail: detail}, "ok"
	if err != nil {
		result.OK, outcome.Error, status = false, new(explain(err)), "FAIL"
	}
	result.Steps = append(result.Steps, outcome)
	if !a.json {
		_ = a.result(nil, linef("%-4s  %-8s  %s", status, s.name, detail)) // the last write reports a closed stdout
	}
	if err != nil {
		a.reportFailure(err)
	}
}
