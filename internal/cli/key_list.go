package cli

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/service/keys"
)

func (a *app) keyListCommand() *cobra.Command {
	// Each filter is the API's parameter of the same name.
	filters := pflag.NewFlagSet("filters", pflag.ContinueOnError)
	filters.String("user", "", "only the keys of the user with this `name`")
	filters.String("subject", "", "only the keys of the federated identity `PROVIDER:SUBJECT`")
	filters.Bool("own", false, "only your own keys")
	filters.String("search", "", "only keys with this `text` in their id, owner or description")
	filters.String("state", "", "only keys in this `state`: active, disabled or expired")
	filters.Var(new(durationFlag), "expiring-within", "only keys that will expire within this time")
	command := &cobra.Command{
		Use:   "list",
		Short: "List keys, those that expire first at the top",
		Long:  "List everyone's managed keys, or your own if you may list only those.",
		Example: `  keylease key list
  keylease key list --expiring-within 14d --json`,
		Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			query := url.Values{"limit": {strconv.Itoa(keys.MaxPageSize)}}
			filters.VisitAll(func(flag *pflag.Flag) {
				if flag.Changed {
					query.Set(strings.ReplaceAll(flag.Name, "-", "_"), flag.Value.String())
				}
			})
			return a.listKeys(command.Context(), query)
		},
	}
	command.Flags().AddFlagSet(filters)
	return command
}

func (a *app) listKeys(ctx context.Context, query url.Values) error {
	server, err := connect(ctx)
	if err != nil {
		return err
	}
	all, err := a.readAllKeys(ctx, server, query)
	if err != nil {
		return err
	}
	if len(all.Keys) == 0 && !a.json {
		a.notef("No keys match; 'keylease key create' makes one.")
		return nil
	}
	rows := [][]string{{"ID", "OWNER", "STATE", "EXPIRES", "LAST USED", "DESCRIPTION"}}
	for i := range all.Keys {
		key := &all.Keys[i]
		rows = append(rows, []string{key.AccessKeyID, keyOwner(key), keyState(key), expiry(key), lastUse(key), key.Description})
	}
	return a.result(all, table(rows...))
}

func (a *app) readAllKeys(ctx context.Context, server *connection, query url.Values) (wire.KeyList, error) {
	defer a.progress("Reading keys")()
	all := wire.KeyList{Keys: []wire.Key{}}
	for more := true; more; {
		page, err := server.admin().ListKeys(ctx, query)
		if err != nil {
			return all, err
		}
		all.Keys, all.OwnerARN, more = append(all.Keys, page.Keys...), page.OwnerARN, page.Next != ""
		query.Set("cursor", page.Next)
	}
	return all, nil
}

func keyState(key *wire.Key) string {
	if key.Paused {
		return "paused"
	}
	return key.State
}

func expiry(key *wire.Key) string {
	if key.ExpiresAt.IsZero() {
		return "never"
	}
	return timestamp(key.ExpiresAt)
}

func lastUse(key *wire.Key) string {
	if key.LastUsedAt.IsZero() {
		return "never"
	}
	return timestamp(key.LastUsedAt) + " (" + key.LastUsedService + ")"
}

func keyDetails(key *wire.Key) string {
	rows := [][]string{
		{"Id", key.AccessKeyID}, {"Owner", key.OwnerARN}, {"Name", key.Name},
		{"Groups", strings.Join(key.Groups, ", ")}, {"Roles", strings.Join(key.Roles, ", ")},
	}
	for _, name := range slices.Sorted(maps.Keys(key.Claims)) {
		rows = append(rows, []string{"Claim " + name, strings.Join(key.Claims[name], ", ")})
	}
	rows = append(rows, [][]string{
		{"Description", key.Description}, {"State", keyState(key)}, {"Creator", key.Creator},
		{"Created", timestamp(key.CreatedAt)}, {"Expires", expiry(key)}, {"Last used", lastUse(key)},
	}...)
	if !key.OldSecretExpiresAt.IsZero() {
		rows = append(rows, []string{"Old secret ends", timestamp(key.OldSecretExpiresAt)})
	}
	text := table(slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })...)
	if key.Policy != "" {
		text += "\nPolicy:\n" + indentedDocument(key.Policy)
	}
	for _, ceiling := range key.Ceilings {
		text += "\nInherited from the credential that made it:\n" + indentedDocument(strings.Join(ceiling, "\nor\n"))
	}
	return text
}

func indentedDocument(document string) string {
	var text strings.Builder
	for line := range strings.Lines(document) {
		text.WriteString(linef("  %s", strings.ReplaceAll(strings.TrimRight(line, "\r\n"), "\t", "  ")))
	}
	return text.String()
}
