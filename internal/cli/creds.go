package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/base/shell"
)

type credsFlags struct {
	bucket, prefix string
	write          bool
	session        sessionRequest
}

// credsResult holds secrets as plain strings, because printing them is the command's purpose.
type credsResult struct {
	AccessKeyID     string    `json:"access_key_id"`
	SecretAccessKey string    `json:"secret_access_key"`
	SessionToken    string    `json:"session_token"`
	ExpiresAt       time.Time `json:"expires_at"`
	Region          string    `json:"region"`
	EndpointURL     string    `json:"endpoint_url"`
}

func (a *app) credsCommand() *cobra.Command {
	f := credsFlags{session: sessionRequest{duration: time.Hour}}
	command := &cobra.Command{
		Use:   "creds --bucket BUCKET [--prefix FOLDER] [--write] [--for 1h]",
		Short: "Print short-lived credentials for one bucket or folder",
		Long: `Print short-lived credentials as export lines. They have your own rights, or those of
--role, narrowed to reading (or, with --write, also changing) one bucket or folder.`,
		Example: `  eval "$(keylease creds --bucket data --prefix reports/ --write)"
  keylease creds --role analyst --for 8h --json`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.creds(command.Context(), f) },
	}
	flags := command.Flags()
	flags.StringVar(&f.bucket, "bucket", "", "the only `bucket` to allow; required without --role")
	flags.StringVar(&f.prefix, "prefix", "", "the only `folder` of the bucket to allow; taken literally")
	flags.BoolVar(&f.write, "write", false, "allow writing and deleting objects too")
	flags.Var((*durationFlag)(&f.session.duration), "for", "how long the credentials last, 15m to 12h")
	flags.StringVar(&f.session.role, "role", "", "the `role` to assume, by name or ARN")
	flags.StringVar(&f.session.name, "session-name", "keylease-creds", "the session's `name` in the audit trail")
	return command
}

func (a *app) creds(ctx context.Context, f credsFlags) error {
	rights := "act as " + f.session.role
	switch {
	case f.session.duration < shortestSession || f.session.duration > longestSession:
		return usagef("--for must be from 15m to 12h")
	case f.bucket != "":
		narrowed, err := scope.New(f.bucket, f.prefix, f.write)
		if err != nil {
			return usageError{err}
		}
		f.session.policy, rights = narrowed.Policy(), narrowed.String()
	case f.prefix != "" || f.write:
		return usagef("--prefix and --write need --bucket")
	case f.session.role == "":
		return usagef("give --bucket, --role or both")
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	issued, err := server.assumeRole(ctx, f.session)
	if err != nil {
		return err
	}
	if !a.json {
		a.notef("Issued %s to %s until %s.", issued.accessKeyID, rights, timestamp(issued.expires))
	}
	r := credsResult{
		AccessKeyID: issued.accessKeyID, SecretAccessKey: issued.secret.Reveal(), SessionToken: issued.token.Reveal(),
		ExpiresAt: issued.expires, Region: server.aws.Region, EndpointURL: server.endpointURL,
	}
	// The endpoint goes along, or a client would take these credentials to AWS.
	return a.result(r, strings.Join([]string{
		shell.Export("AWS_ACCESS_KEY_ID", r.AccessKeyID),
		shell.Export("AWS_SECRET_ACCESS_KEY", r.SecretAccessKey),
		shell.Export("AWS_SESSION_TOKEN", r.SessionToken),
		shell.Export("AWS_REGION", r.Region),
		shell.Export("AWS_DEFAULT_REGION", r.Region),
		shell.Export("AWS_ENDPOINT_URL", r.EndpointURL),
	}, "\n")+"\n")
}
