package iam_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/iam/types"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
)

func (f *fixture) allDetails(in *iam.GetAccountAuthorizationDetailsInput) (all iam.GetAccountAuthorizationDetailsOutput, pages int) {
	for paginator := iam.NewGetAccountAuthorizationDetailsPaginator(f.iam, in); paginator.HasMorePages(); pages++ {
		page := ok(paginator.NextPage(f.t.Context()))
		all.UserDetailList, all.GroupDetailList = append(all.UserDetailList, page.UserDetailList...), append(all.GroupDetailList, page.GroupDetailList...)
		all.RoleDetailList, all.Policies = append(all.RoleDetailList, page.RoleDetailList...), append(all.Policies, page.Policies...)
	}
	return all, pages
}

func TestAuthorizationDetailsHaveEverythingOnceAtAnyPageSize(t *testing.T) {
	f, ctx := start(t, ""), t.Context()
	mine := ok(f.iam.CreatePolicy(ctx, &iam.CreatePolicyInput{PolicyName: new("mine"), PolicyDocument: &listUsers})).Policy.Arn
	ok(f.iam.CreatePolicyVersion(ctx, &iam.CreatePolicyVersionInput{PolicyArn: mine, PolicyDocument: &listRoles, SetAsDefault: true}))
	ok(f.iam.CreateGroup(ctx, &iam.CreateGroupInput{GroupName: new("staff")}))
	ok(f.iam.AttachGroupPolicy(ctx, &iam.AttachGroupPolicyInput{GroupName: new("staff"), PolicyArn: mine}))
	ok(f.iam.CreateUser(ctx, &iam.CreateUserInput{UserName: new("Zoe"), PermissionsBoundary: new(readOnly), Tags: []types.Tag{{Key: new("a"), Value: new("b")}}}))
	ok(f.iam.PutUserPolicy(ctx, &iam.PutUserPolicyInput{UserName: new("Zoe"), PolicyName: new("own"), PolicyDocument: &listUsers}))
	ok(f.iam.AddUserToGroup(ctx, &iam.AddUserToGroupInput{UserName: new("Zoe"), GroupName: new("staff")}))
	ok(f.iam.CreateRole(ctx, &iam.CreateRoleInput{RoleName: new("idle"), AssumeRolePolicyDocument: &trustAdmin}))
	used := ok(f.iam.CreateRole(ctx, &iam.CreateRoleInput{RoleName: new("used"), AssumeRolePolicyDocument: &trustAdmin})).Role.Arn
	ok(f.iam.AttachRolePolicy(ctx, &iam.AttachRolePolicyInput{RoleName: new("used"), PolicyArn: mine}))
	ok(f.IAM(f.Assume(f.Admin, *used, "")).ListRoles(ctx, nil))

	for size, wantPages := range map[int32]int{1: 8, 3: 3, 100: 1} {
		all, pages := f.allDetails(&iam.GetAccountAuthorizationDetailsInput{MaxItems: &size})
		equal(t, pages, wantPages)
		equal(t, each(all.UserDetailList, func(u types.UserDetail) *string { return u.UserName }), []string{"admin", "Zoe"})
		equal(t, each(all.Policies, func(p types.ManagedPolicyDetail) *string { return p.Arn }), []string{*mine, allPower, readOnly})
		zoe, versions, roles := all.UserDetailList[1], all.Policies[0].PolicyVersionList, all.RoleDetailList
		equal(t, []string{zoe.GroupList[0], *zoe.PermissionsBoundary.PermissionsBoundaryArn, tagTexts(zoe.Tags)[0], ok(url.PathUnescape(*zoe.UserPolicyList[0].PolicyDocument))},
			[]string{"staff", readOnly, "a=b", listUsers})
		equal(t, *all.GroupDetailList[0].AttachedManagedPolicies[0].PolicyArn, *mine)
		equal(t, fmt.Sprint(len(versions), versions[0].IsDefaultVersion, *all.Policies[0].AttachmentCount, " ", ok(url.PathUnescape(*versions[0].Document))), "2 true 2 "+listRoles)
		equal(t, ok(url.PathUnescape(*roles[0].AssumeRolePolicyDocument)), trustAdmin)
		if idle, last := roles[0].RoleLastUsed.LastUsedDate, aws.ToTime(roles[1].RoleLastUsed.LastUsedDate); idle != nil || time.Since(last).Abs() > time.Hour {
			t.Errorf("the roles were last used at %v and %v", idle, last)
		}
	}
	some, _ := f.allDetails(&iam.GetAccountAuthorizationDetailsInput{Filter: []types.EntityType{types.EntityTypeRole, types.EntityTypeLocalManagedPolicy}, MaxItems: new(int32(1))})
	equal(t, []int{len(some.UserDetailList), len(some.GroupDetailList), len(some.RoleDetailList), len(some.Policies)}, []int{0, 0, 2, 1})
	_, err := f.iam.GetAccountAuthorizationDetails(ctx, &iam.GetAccountAuthorizationDetailsInput{Marker: new("nonsense")})
	servertest.WantCode(t, err, "ValidationError")

	summary := ok(f.iam.GetAccountSummary(ctx, nil)).SummaryMap
	equal(t, []int32{summary["Users"], summary["Groups"], summary["Roles"], summary["Policies"], summary["PolicyVersionsInUse"], summary["AccessKeysPerUserQuota"]}, []int32{2, 1, 2, 1, 3, 2})
	equal(t, ok(f.iam.ListAccountAliases(ctx, nil)).AccountAliases, []string{})
}

func TestLongPoliciesShortenAPageOfDetails(t *testing.T) {
	f := start(t, "")
	for i := range 50 {
		f.AddUser(fmt.Sprint("user", i), `{"Effect":"Allow","Action":"s3:GetObject","Resource":"*"}`+strings.Repeat(" ", 100<<10))
	}
	all, pages := f.allDetails(&iam.GetAccountAuthorizationDetailsInput{})
	equal(t, []int{len(all.UserDetailList), pages}, []int{51, 2})
}

func TestCredentialReport(t *testing.T) {
	f, ctx := start(t, "managed_keys: {enabled: true}"), t.Context()
	idle := f.AddUser("=1+1,x", "")
	ok(f.iam.UpdateAccessKey(ctx, &iam.UpdateAccessKeyInput{UserName: new("=1+1,x"), AccessKeyId: &idle.AccessKeyID, Status: types.StatusTypeInactive}))
	ok(0, f.CallAdmin(f.Admin, http.MethodPost, "/keys", wire.KeySpec{User: "admin"}, nil))

	equal(t, ok(f.iam.GenerateCredentialReport(ctx, nil)).State, types.ReportStateTypeComplete)
	report := ok(f.iam.GetCredentialReport(ctx, nil))
	records := ok(csv.NewReader(bytes.NewReader(report.Content)).ReadAll())
	var got []string
	for _, record := range records[1:] {
		cell := map[string]string{}
		for i, column := range records[0] {
			cell[column] = record[i]
		}
		ok(time.Parse(time.RFC3339, cell["user_creation_time"]))
		_, unused := time.Parse(time.RFC3339, cell["access_key_1_last_used_date"])
		got = append(got, fmt.Sprintln(cell["user"], cell["access_key_1_active"], unused == nil, cell["access_key_1_last_used_service"], cell["access_key_2_active"], cell["additional_credentials_info"]))
	}
	equal(t, got, []string{
		"<root_account> false false N/A false \n", "'=1+1,x false false N/A false \n", "admin true true iam false 1 more access keys; keylease key list shows them\n",
	})
}

func TestEachReportNeedsItsAction(t *testing.T) {
	f, ctx := start(t, ""), t.Context()
	client := f.IAM(f.AddUser("lister", `{"Effect":"Allow","Action":["iam:ListUsers","iam:GetUser"],"Resource":"*"}`))
	_, details := client.GetAccountAuthorizationDetails(ctx, nil)
	_, summary := client.GetAccountSummary(ctx, nil)
	_, aliases := client.ListAccountAliases(ctx, nil)
	_, generating := client.GenerateCredentialReport(ctx, nil)
	_, getting := client.GetCredentialReport(ctx, nil)
	for _, err := range []error{details, summary, aliases, generating, getting} {
		servertest.WantCode(t, err, "AccessDenied")
	}
}
