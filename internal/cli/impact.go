package cli

import (
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

// requirePositive refuses a zero that was typed, which would pass for the flag's absence.
func requirePositive(command *cobra.Command, flag string, value time.Duration) error {
	if command.Flags().Changed(flag) && value == 0 {
		return usagef("--%s must be more than zero, such as 7d", flag)
	}
	return nil
}

func describeImpact(impact wire.Impact) string {
	if impact.Since.IsZero() {
		return ""
	}
	text := "\n" + linef("Replayed %d requests since %s.", impact.Replayed, timestamp(impact.Since))
	if len(impact.WouldDeny) == 0 {
		text += "None is known to be denied by this file.\n"
	} else {
		text += "\nThe file would have denied:\n" + describeEffects(impact.WouldDeny)
	}
	if len(impact.Unjudged) > 0 {
		text += "\nThe record cannot judge these, which the file may deny:\n" + describeEffects(impact.Unjudged)
	}
	if impact.Omitted > 0 {
		text += linef("%d rarer ones are not shown.", impact.Omitted)
	}
	return text + describeNotes(impact.Coverage)
}

func describeEffects(uses []wire.Use) string {
	rows := [][]string{{"WHO", "ACTION", "RESOURCE", "TIMES", "LAST", "WHY"}}
	for _, u := range uses {
		who, times := u.Who, strconv.FormatInt(u.Count, 10)
		if u.Role != "" {
			who += " as role " + u.Role
		} else if u.AccessKeyID != "" {
			who += " with key " + u.AccessKeyID
		}
		if u.AtMost {
			times = "up to " + times
		}
		rows = append(rows, []string{who, u.Action, strings.Replace(u.Resource, "arn:aws:s3:::", "s3://", 1), times, timestamp(u.Last), u.Reason})
	}
	return table(rows...)
}

func describeNotes(coverage wire.Coverage) (text string) {
	for _, note := range coverage.Notes {
		text += linef("%s", note)
	}
	return text
}
