package cli

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/scope"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/shell"
	"github.com/keylease/keylease/internal/base/textfile"
	"github.com/keylease/keylease/internal/service/keys"
)

// keySpecFlags are what create and import share.
type keySpecFlags struct {
	spec           wire.KeySpec
	policyFile     string
	bucket, prefix string
	write          bool
}

func newKeySpecFlags(command *cobra.Command) *keySpecFlags {
	f, flags := new(keySpecFlags), command.Flags()
	flags.StringVar(&f.spec.User, "user", "", "the key acts for the user with this `name` (default: for you)")
	flags.StringVar(&f.spec.Subject, "subject", "", "the key acts for the federated identity `PROVIDER:SUBJECT`")
	flags.StringArrayVar(&f.spec.Groups, "group", nil, "with --subject, a `group` that it is in; repeat for more")
	flags.StringVar(&f.spec.Name, "name", "", "with --subject, its user `name`")
	flags.StringVar(&f.spec.Description, "description", "", "`text` that says what the key is for")
	flags.Var((*durationFlag)(&f.spec.Lifetime), "lifetime", "how long the key lasts (default: the server's, 90d unless set)")
	flags.StringVar(&f.policyFile, "policy-file", "", "narrow the key to the policy in this `file` (- for standard input)")
	flags.StringVar(&f.bucket, "bucket", "", "narrow the key to reading this `bucket`")
	flags.StringVar(&f.prefix, "prefix", "", "with --bucket, the only `folder` to allow; taken literally")
	flags.BoolVar(&f.write, "write", false, "with --bucket, allow writing and deleting objects too")
	return f
}

func (f *keySpecFlags) read(command *cobra.Command) (wire.KeySpec, error) {
	spec := f.spec
	switch {
	case spec.User != "" && spec.Subject != "":
		return spec, usagef("give --user or --subject, not both")
	case spec.Subject == "" && (spec.Name != "" || len(spec.Groups) > 0):
		return spec, usagef("--group and --name need --subject")
	case spec.Lifetime == 0 && command.Flags().Changed("lifetime"):
		return spec, usagef("--lifetime must be more than 0; a managed key always expires")
	case f.bucket != "" && f.policyFile != "":
		return spec, usagef("give --bucket or --policy-file, not both")
	case f.bucket != "":
		narrowed, err := scope.New(f.bucket, f.prefix, f.write)
		if err != nil {
			return spec, usageError{err}
		}
		spec.Policy = narrowed.Policy()
		return spec, nil
	case f.prefix != "" || f.write:
		return spec, usagef("--prefix and --write need --bucket")
	case f.policyFile == "":
		return spec, nil
	}
	// UTF-32 takes four bytes for one; the server holds the text itself to the limit.
	text, err := textfile.Read(f.policyFile, 4*keys.MaxPolicySize)
	if err != nil {
		return spec, fmt.Errorf("--policy-file: %w (a key's policy may have %s)", err, keys.MaxPolicySize)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return spec, fmt.Errorf("--policy-file: %s is empty; leave the flag out for a key with all its owner's rights", textfile.Name(f.policyFile))
	}
	spec.Policy = string(text)
	if wrapped, found := policy.Unwrap(spec.Policy); found {
		spec.Policy = wrapped.Text
	}
	return spec, nil
}

func (a *app) keyCreateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "create",
		Short: "Make a key, and print its secret once",
		Long: `Make an expiring key and print it as export lines. It has its owner's rights, narrowed by
--bucket or --policy-file. With --grant or --create-user, the user is given those rights too.
A key that you make for yourself is also held to the credentials you use.`,
		Example: `  keylease key create --user nightly --create-user --bucket data --prefix reports/ --write
  keylease key create --user backup --lifetime 30d --policy-file backups-only.json
  keylease key create --subject keycloak:f3a1 --group analysts --description "BI tool" --json`,
		Args: arguments(),
	}
	flags := newKeySpecFlags(command)
	var spec wire.NewKey
	command.Flags().BoolVar(&spec.Grant, "grant", false, "give the user the key's rights too, as an inline policy")
	command.Flags().BoolVar(&spec.CreateUser, "create-user", false, "make the user if there is none, and --grant")
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		if spec.KeySpec, err = flags.read(command); err != nil {
			return err
		}
		if (spec.Grant || spec.CreateUser) && (spec.User == "" || spec.Policy == "") {
			return usagef("--grant and --create-user need --user, and --bucket or --policy-file")
		}
		if flags.bucket != "" && spec.User == "" && spec.Subject == "" && !a.json {
			a.notef("This key will act for you. To give a job a user of its own, add --user NAME --create-user.")
		}
		return a.printNewSecret(command.Context(), "Created", func(ctx context.Context, server *connection) (wire.KeyWithHandle, error) {
			return server.admin().CreateKey(ctx, spec)
		})
	}
	return command
}

func (a *app) keyRotateCommand() *cobra.Command {
	var rotation wire.KeyRotation
	command := &cobra.Command{
		Use:   "rotate ID",
		Short: "Give a key a new secret, and print it once",
		Long: `Give a key a new secret and end its sessions. The old secret dies at once, or after
--overlap. The key keeps its id, policy and expiry.`,
		Example: "  keylease key rotate " + exampleKeyID + " --overlap 1h",
		Args:    keyIDArgument,
		RunE: func(command *cobra.Command, args []string) error {
			return a.printNewSecret(command.Context(), "Rotated", func(ctx context.Context, server *connection) (wire.KeyWithHandle, error) {
				return server.admin().RotateKey(ctx, args[0], rotation)
			})
		},
	}
	command.Flags().Var((*durationFlag)(&rotation.Overlap), "overlap", "how long the old secret goes on working, up to 30d")
	return command
}

// printNewSecret takes both steps: the change that gives a handle, and the trade of that handle.
func (a *app) printNewSecret(ctx context.Context, verb string, change func(context.Context, *connection) (wire.KeyWithHandle, error)) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	// A handle belongs to one credential, and the SDK's chain might refresh it between the two calls.
	fixed, err := server.aws.Credentials.Retrieve(ctx)
	if err != nil {
		return err
	}
	server = server.as(credentials.StaticCredentialsProvider{Value: fixed})
	changed, err := change(ctx, server)
	if err != nil {
		return err
	}
	key, err := server.admin().RetrieveKeySecret(ctx, changed.Handle)
	if err != nil {
		a.notef("%s key %s, but could not retrieve its secret; run 'keylease key rotate %[2]s'.", verb, changed.AccessKeyID)
		return err
	}
	key.Warnings = changed.Warnings
	a.noteKeyWarnings(&key.Key)
	if !a.json {
		a.notef("%s key %s for %s; %s. Its secret is not shown again.", verb, key.AccessKeyID, keyOwner(&key.Key), keyExpiry(&key.Key))
		if !key.OldSecretExpiresAt.IsZero() {
			a.notef("The old secret works until %s.", timestamp(key.OldSecretExpiresAt))
		}
	}
	return a.result(key, strings.Join([]string{
		shell.Export("AWS_ACCESS_KEY_ID", key.AccessKeyID),
		shell.Export("AWS_SECRET_ACCESS_KEY", key.SecretAccessKey.Reveal()),
		shell.Export("AWS_REGION", server.aws.Region),
		shell.Export("AWS_DEFAULT_REGION", server.aws.Region),
		shell.Export("AWS_ENDPOINT_URL", server.endpointURL),
		"unset AWS_SESSION_TOKEN\n",
	}, "\n"))
}

func (a *app) noteKeyWarnings(key *wire.Key) {
	for _, warning := range key.Warnings {
		if warning != wire.PowerlessKey {
			warning = "the key's policy: " + warning
		}
		a.notef("warning: %s", warning)
	}
}

func (a *app) keyImportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "import ID --secret-file F",
		Short:   "Make a key from an id and secret that clients already hold",
		Long:    "Make a managed key from an existing id and secret. The server must have\nmanaged_keys.allow_import set. For a whole site, see 'keylease import'.",
		Example: "  keylease key import LEGACYBACKUP --secret-file secret.txt --user backup --lifetime 30d",
		Args:    keyIDArgument,
	}
	flags := newKeySpecFlags(command)
	secretFile := command.Flags().String("secret-file", "", "read the secret from this `file` (- for standard input)")
	allowShort := command.Flags().Bool("allow-short-secret", false, "take a secret of under 32 characters")
	command.RunE = func(command *cobra.Command, args []string) (err error) {
		if *secretFile == "" || *secretFile == flags.policyFile {
			return usagef("give --secret-file, other than --policy-file")
		}
		request := wire.KeyImport{AccessKeyID: args[0], AllowShortSecret: *allowShort}
		if request.KeySpec, err = flags.read(command); err != nil {
			return err
		}
		saved, err := textfile.ReadSecret(*secretFile)
		if err != nil {
			return fmt.Errorf("--secret-file: %w", err)
		}
		request.SecretAccessKey.String = secret.New(strings.TrimSpace(saved.Reveal()))
		server, err := connect(command.Context())
		if err != nil {
			return err
		}
		key, err := server.admin().ImportKey(command.Context(), request)
		if err != nil {
			return err
		}
		a.noteKeyWarnings(&key)
		return a.result(key, linef("Imported key %s for %s; it expires at %s.", key.AccessKeyID, keyOwner(&key), timestamp(key.ExpiresAt)))
	}
	return command
}

func keyExpiry(key *wire.Key) string {
	if key.ExpiresAt.IsZero() {
		return "it does not expire"
	}
	return "it expires at " + timestamp(key.ExpiresAt)
}

func keyOwner(key *wire.Key) string { return cmp.Or(key.User, key.Subject) }
