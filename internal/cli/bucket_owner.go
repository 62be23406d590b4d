package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

const nobody = "nobody"

func (a *app) bucketOwnerCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "owner BUCKET [--set OWNER]",
		Short: "Show or change whose a bucket is",
		Long: `Show whose a bucket is, or give it to user/NAME, role/NAME, subject/PROVIDER:SUBJECT,
project/PROVIDER:ID or nobody. Its objects and its bucket policy stay as they are.`,
		Example: `  keylease bucket owner reports --set role/analysts`,
		Args:    arguments("BUCKET"),
	}
	owner := command.Flags().String("set", "", "give the bucket to this `owner`")
	command.RunE = func(command *cobra.Command, args []string) error {
		return a.bucketOwner(command.Context(), args[0], *owner)
	}
	return command
}

func (a *app) bucketOwner(ctx context.Context, bucket, owner string) error {
	bucket, err := bucketArgument(bucket)
	if err != nil {
		return err
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	var now wire.BucketOwner
	switch owner {
	case "":
		now, err = server.admin().GetBucketOwner(ctx, bucket)
	case nobody:
		now, err = server.admin().SetBucketOwner(ctx, bucket, "")
	default:
		now, err = server.admin().SetBucketOwner(ctx, bucket, owner)
	}
	if err != nil {
		return err
	}
	return a.result(now, linef("Bucket %s belongs to %s.", now.Bucket, cmp.Or(now.Owner, nobody)))
}

func (a *app) bucketOwnersCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "owners",
		Short:   "List the buckets that have an owner",
		Example: `  keylease bucket owners --json`,
		Args:    arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			server, err := connect(command.Context())
			if err != nil {
				return err
			}
			list, err := server.admin().ListBucketOwners(command.Context())
			if err != nil {
				return err
			}
			rows := [][]string{{"BUCKET", "OWNER"}}
			for _, bucket := range list.Buckets {
				rows = append(rows, []string{bucket.Bucket, bucket.Owner})
			}
			return a.result(list, table(rows...))
		},
	}
}
