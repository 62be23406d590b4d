package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/textfile"
)

func (a *app) shareCommand() *cobra.Command {
	list := &cobra.Command{
		Use: "list", Short: "List your links, and the others that you may see", Example: "  keylease share list", Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error { return a.listShares(command.Context()) },
	}
	revoke := &cobra.Command{
		Use: "revoke ID", Short: "End a link on every node", Example: "  keylease share revoke 4QJ7W2XKD5RM3TZB", Args: arguments("ID"),
		RunE: func(command *cobra.Command, args []string) error { return a.revokeShare(command.Context(), args[0]) },
	}
	return group("share", "Share an object by a link", a.shareCreateCommand(), list, revoke)
}

func (a *app) shareCreateCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "create s3://BUCKET/KEY",
		Short: "Make a link to an object, and print it once",
		Long: `Make a link that anyone can download with no credentials. It works for as long as the
credentials that you use now may read the object, even after a session has expired.`,
		Example: `  keylease share create s3://reports/2026/q3.pdf --for 30d
  keylease share create s3://exports/data.zip --max-downloads 3 --password-file password.txt`,
		Args: arguments("s3://BUCKET/KEY"),
	}
	var spec wire.ShareSpec
	flags := command.Flags()
	flags.Var((*durationFlag)(&spec.Lifetime), "for", "how long the link lasts (default 7d)")
	flags.IntVar(&spec.MaxDownloads, "max-downloads", 0, "end the link after this `number` of downloads; leave room for a retry, since a broken one counts for what was sent")
	passwordFile := flags.String("password-file", "", "ask for the password in this `file` (- for standard input)")
	command.RunE = func(command *cobra.Command, args []string) (err error) {
		path, isS3 := strings.CutPrefix(args[0], "s3://")
		switch spec.Bucket, spec.Key, _ = strings.Cut(path, "/"); {
		case !isS3 || spec.Bucket == "" || spec.Key == "":
			return usagef("give one object, as s3://BUCKET/KEY")
		case flags.Changed("for") && spec.Lifetime == 0:
			return usagef("--for must be more than 0; a link always expires")
		case flags.Changed("max-downloads") && spec.MaxDownloads < 1:
			return usagef("--max-downloads must be 1 or more; leave it out for no limit")
		case flags.Changed("password-file"):
			if spec.Password.String, err = textfile.ReadSecret(*passwordFile); err != nil {
				return fmt.Errorf("--password-file: %w", err)
			}
		}
		return a.createShare(command.Context(), spec)
	}
	return command
}

func (a *app) createShare(ctx context.Context, spec wire.ShareSpec) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	link, err := server.admin().CreateShare(ctx, spec)
	if err != nil {
		return err
	}
	if link.Shortened != "" {
		a.notef("warning: %s", link.Shortened)
	}
	if !a.json {
		a.notef("Created link %s; it expires at %s. It is not shown again.", link.ID, timestamp(link.ExpiresAt))
	}
	return a.result(link, linef("%s", link.URL.Reveal()))
}

func (a *app) listShares(ctx context.Context) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	all := wire.ShareList{Shares: []wire.Share{}}
	for more := true; more; more = all.Next != "" {
		page, err := server.admin().ListShares(ctx, all.Next)
		if err != nil {
			return err
		}
		all.Shares, all.Next = append(all.Shares, page.Shares...), page.Next
	}
	if len(all.Shares) == 0 && !a.json {
		a.notef("There are no links that you may see.")
		return nil
	}
	rows := [][]string{{"ID", "OBJECT", "STATE", "EXPIRES", "PASSWORD", "DOWNLOADS", "MAKER"}}
	for _, link := range all.Shares {
		password, downloads := "no", "no limit"
		if link.HasPassword {
			password = "yes"
		}
		if link.MaxDownloads > 0 {
			downloads = fmt.Sprintf("%d of %d", link.Downloads, link.MaxDownloads)
		}
		rows = append(rows, []string{link.ID, "s3://" + link.Bucket + "/" + link.Key, link.State, timestamp(link.ExpiresAt), password, downloads, link.Maker})
	}
	return a.result(all, table(rows...))
}

func (a *app) revokeShare(ctx context.Context, id string) error {
	if id == "" || strings.Contains(id, "/") {
		return usagef("give the link's id, which follows /~share/ in its address; 'keylease share list' shows it too")
	}
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	done := a.progress("Waiting for the server")
	link, err := server.admin().RevokeShare(ctx, id)
	if done(); err != nil {
		return err
	}
	return a.result(link, linef("Revoked link %s to s3://%s/%s. No node serves it now.", link.ID, link.Bucket, link.Key))
}
