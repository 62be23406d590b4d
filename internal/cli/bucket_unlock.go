package cli

import (
	"context"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/spf13/cobra"
)

func (a *app) bucketUnlockCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "unlock BUCKET",
		Short: "Remove a bucket policy that locks everyone out",
		Long: `Remove a bucket's policy, whatever it denies, and print it so that you can mend it and put it back.
Until then, none of its Allows or Denies apply. It needs keylease:UnlockBucket.`,
		Example: `  keylease bucket unlock reports > reports-policy.json`,
		Args:    arguments("BUCKET"),
		RunE:    func(command *cobra.Command, args []string) error { return a.unlockBucket(command.Context(), args[0]) },
	}
}

func bucketArgument(text string) (string, error) {
	bucket := strings.TrimSuffix(strings.TrimPrefix(text, "s3://"), "/")
	if strings.Trim(bucket, ".") == "" || strings.Contains(bucket, "/") {
		return "", usagef("BUCKET must be the name of a bucket, with no key")
	}
	return bucket, nil
}

func (a *app) unlockBucket(ctx context.Context, bucket string) error {
	bucket, err := bucketArgument(bucket)
	if err != nil {
		return err
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	unlocked, err := server.admin().UnlockBucket(ctx, bucket)
	if err != nil {
		return err
	}
	if !a.json {
		a.notef("Removed this policy from bucket %s. Mend it and put it back with 'aws s3api put-bucket-policy'; until then, none of it applies.", bucket)
	}
	return a.result(unlocked, terminalSafeJSON(unlocked.RemovedPolicy)+"\n")
}

// terminalSafeJSON is terminalSafe for a JSON document that must still mean the same.
func terminalSafeJSON(document string) string {
	var safe strings.Builder
	for _, r := range document {
		if unicode.IsGraphic(r) || r == '\n' || r == '\t' {
			safe.WriteRune(r)
		} else if r != '\r' { // in JSON, a bare one is only ever space
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&safe, `\u%04x`, unit)
			}
		}
	}
	return safe.String()
}
