package iam

import (
	"bytes"
	"encoding/base64"
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

var reportColumns = strings.Fields(`user arn user_creation_time password_enabled password_last_used password_last_changed password_next_rotation mfa_active
	access_key_1_active access_key_1_last_rotated access_key_1_last_used_date access_key_1_last_used_region access_key_1_last_used_service
	access_key_2_active access_key_2_last_rotated access_key_2_last_used_date access_key_2_last_used_region access_key_2_last_used_service
	cert_1_active cert_1_last_rotated cert_2_active cert_2_last_rotated additional_credentials_info`)

// credentialRow is a user with its credentials.
type credentialRow struct {
	name, arn string
	created   time.Time
	hasMFA    bool
	// keys are the permanent ones, oldest first. managed counts the others that still work.
	keys    []*directory.Key
	managed int
}

func (s Reports) credentialReport(r *request) work {
	return func() (any, error) {
		if err := r.ops.ReadAccount(r.ctx, "GetCredentialReport"); err != nil {
			return nil, err
		}
		now := s.IAM.Decider.Now()
		// Tools expect the root user first. Here it has no credentials, and is as old as the oldest user.
		rows := []credentialRow{{name: "<root_account>", arn: r.view.IAMARN("root"), created: now}}
		var all []*directory.Key
		for user := range directory.Users.All(r.view) {
			row := rowOf(r.view, user, now)
			if rows, all = append(rows, row), append(all, row.keys...); user.Created.Before(rows[0].created) {
				rows[0].created = user.Created
			}
		}
		uses, err := s.KeyUses.Of(r.ctx, all...)
		if err != nil {
			return nil, err
		}
		records := [][]string{reportColumns}
		for _, row := range rows {
			records = append(records, row.cells(uses, s.Region))
		}
		var text bytes.Buffer
		if err := csv.NewWriter(&text).WriteAll(records); err != nil {
			return nil, err
		}
		content := base64.StdEncoding.EncodeToString(bytes.TrimSuffix(text.Bytes(), []byte("\n")))
		return result{{"Content", content}, {"ReportFormat", "text/csv"}, {"GeneratedTime", query.Time(now)}}, nil
	}
}

func rowOf(view *directory.View, user *directory.User, now time.Time) credentialRow {
	row := credentialRow{
		name: user.Name, arn: view.UserARN(user), created: user.Created,
		hasMFA: directory.MFADevicesByUser.First(view, user.ID) != nil, keys: iamrules.AccessKeys(view, user.ID),
	}
	if strings.ContainsAny(row.name[:1], "=+-@") {
		row.name = "'" + row.name // or a spreadsheet would take it for a formula
	}
	slices.SortStableFunc(row.keys, func(a, b *directory.Key) int { return a.Created.Compare(b.Created) })
	for key := range directory.KeysByOwner.Of(view, user.ID) {
		if key.Managed && !key.Disabled && !key.Expired(now) {
			row.managed++
		}
	}
	return row
}

func (row *credentialRow) cells(uses map[string]database.KeyUse, region string) []string {
	const none = notApplicable
	stamp := func(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05+00:00") }
	cells := []string{row.name, row.arn, stamp(row.created), "false", none, none, none, strconv.FormatBool(row.hasMFA)}
	for i := range 2 {
		slot := []string{"false", none, none, none, none}
		if i < len(row.keys) {
			key := row.keys[i]
			slot[0], slot[1] = strconv.FormatBool(!key.Disabled), stamp(key.Created)
			if use, found := uses[key.ID]; found {
				slot[2], slot[3], slot[4] = stamp(use.At), region, use.Service
			}
		}
		cells = append(cells, slot...)
	}
	more := ""
	if further := max(len(row.keys)-2, 0) + row.managed; further > 0 {
		more = fmt.Sprintf("%d more access keys; keylease key list shows them", further)
	}
	return append(cells, "false", none, "false", none, more)
}
