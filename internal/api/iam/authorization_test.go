package iam_test

import (
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/iam"

	iamapi "github.com/keylease/keylease/internal/api/iam"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/iamops"
)

const (
	aTag        = " Tags.member.1.Key=team Tags.member.1.Value=data"
	aThumbprint = "0123456789012345678901234567890123456789"
)

// everyCall gives each action, by the resource on which it is decided and the parameter that names it.
// None of the resources exists.
var everyCall = []struct{ resource, parameter, calls string }{
	{"user/x", "UserName=x", `CreateUser, GetUser, UpdateUser, DeleteUser, ListGroupsForUser, CreateAccessKey, ListAccessKeys,
		UpdateAccessKey AccessKeyId=K Status=Active, DeleteAccessKey AccessKeyId=K, ListMFADevices, DeactivateMFADevice SerialNumber=` + account + `mfa/x,
		EnableMFADevice CODES, ResyncMFADevice CODES, GetLoginProfile, DeleteLoginProfile, ListSSHPublicKeys, ListSigningCertificates,
		ListServiceSpecificCredentials, ` + holderCalls("User") + boundaryCalls("User") + tagCalls("User")},
	{"group/x", "GroupName=x", holderCalls("Group") + `CreateGroup, GetGroup, UpdateGroup, DeleteGroup, AddUserToGroup UserName=y, RemoveUserFromGroup UserName=y`},
	{"role/x", "RoleName=x", `CreateRole AssumeRolePolicyDocument={}, GetRole, UpdateRole, UpdateRoleDescription Description=d, DeleteRole,
		UpdateAssumeRolePolicy PolicyDocument={}, ListInstanceProfilesForRole, ` + holderCalls("Role") + boundaryCalls("Role") + tagCalls("Role")},
	{"policy/p/x", "PolicyName=x", "CreatePolicy Path=/p/ PolicyDocument={}"},
	{"policy/p/x", "PolicyArn=arn:minio:iam:::policy/p/x", `GetPolicy, DeletePolicy, ListEntitiesForPolicy, ListPolicyVersions, CreatePolicyVersion PolicyDocument={},
		GetPolicyVersion VersionId=v1, DeletePolicyVersion VersionId=v1, SetDefaultPolicyVersion VersionId=v1, ` + tagCalls("Policy")},
	{"mfa/x", "VirtualMFADeviceName=x", "CreateVirtualMFADevice"},
	{"mfa/x", "SerialNumber=" + account + "mfa/x", "DeleteVirtualMFADevice, " + tagCalls("MFADevice")},
	{"oidc-provider/sso.test/x", "Url=https://sso.test/x", "CreateOpenIDConnectProvider"},
	{"oidc-provider/sso.test/x", "OpenIDConnectProviderArn=" + account + "oidc-provider/sso.test/x", `GetOpenIDConnectProvider, DeleteOpenIDConnectProvider,
		AddClientIDToOpenIDConnectProvider ClientID=c, RemoveClientIDFromOpenIDConnectProvider ClientID=c,
		UpdateOpenIDConnectProviderThumbprint ThumbprintList.member.1=` + aThumbprint + ", " + tagCalls("OpenIDConnectProvider")},
	{"saml-provider/x", "Name=x", "CreateSAMLProvider SAMLMetadataDocument=m"},
	{"saml-provider/x", "SAMLProviderArn=" + account + "saml-provider/x", "GetSAMLProvider, DeleteSAMLProvider, UpdateSAMLProvider SAMLMetadataDocument=m, " + tagCalls("SAMLProvider")},
	{"user/", "", "ListUsers"}, {"group/", "", "ListGroups"}, {"role/", "", "ListRoles"}, {"policy/", "", "ListPolicies"},
	{"mfa/", "", "ListVirtualMFADevices"}, {"oidc-provider/", "", "ListOpenIDConnectProviders"}, {"saml-provider/", "", "ListSAMLProviders"},
}

func holderCalls(kind string) string {
	return strings.ReplaceAll(`Put*Policy PolicyName=p PolicyDocument={}, Get*Policy PolicyName=p, Delete*Policy PolicyName=p, List*Policies,
		ListAttached*Policies, Attach*Policy PolicyArn=`+readOnly+`, Detach*Policy PolicyArn=`+readOnly+", ", "*", kind)
}

func boundaryCalls(kind string) string {
	return "Put" + kind + "PermissionsBoundary PermissionsBoundary=" + readOnly + ", Delete" + kind + "PermissionsBoundary, "
}

func tagCalls(kind string) string {
	return "Tag" + kind + aTag + ", Untag" + kind + " TagKeys.member.1=team, List" + kind + "Tags"
}

func TestEveryActionIsDecidedFirstOnItsResource(t *testing.T) {
	f, untested := start(t, ""), iamapi.New(new(iamops.Service), nil).Actions
	for _, group := range everyCall {
		for call := range strings.SplitSeq(group.calls, ",") {
			action := strings.Fields(call)[0]
			delete(untested, action)
			call = strings.Replace(call, "CODES", "AuthenticationCode1=111111 AuthenticationCode2=222222 SerialNumber="+account+"mfa/x", 1)
			// Only a decision on exactly this action and ARN meets the Deny.
			denied := f.Assume(f.Admin, "", `{"Effect":"Allow","Action":"*","Resource":"*"},
				{"Effect":"Deny","Action":"iam:`+action+`","Resource":"`+account+group.resource+`"}`)
			f.as(denied, "AccessDenied", call+" "+group.parameter)
		}
	}
	for action := range untested {
		t.Errorf("%s is not in everyCall", action)
	}
}

func TestDenialDoesNotTellWhetherAUserExists(t *testing.T) {
	f := start(t, "")
	stranger := f.IAM(f.AddUser("stranger", ""))
	refusal := func() (message, requestID string) {
		_, err := stranger.GetUser(t.Context(), &iam.GetUserInput{UserName: new("alice")})
		_, message, _ = strings.Cut(err.Error(), "AccessDenied")
		return message, servertest.RequestID(err)
	}
	before, _ := refusal()
	f.do("CreateUser UserName=Alice Path=/secret/")
	after, requestID := refusal()
	equal(t, after, before)
	equal(t, strings.Contains(after, "iam:GetUser on resource: user alice"), true)

	events := f.Events(requestID)
	equal(t, []any{len(events), events[0].Action, events[0].Resource}, []any{1, "iam:GetUser", account + "user/secret/Alice"})
}

func TestConditionKeys(t *testing.T) {
	type call struct{ want, text string }
	allow := func(actions, condition string) string {
		return `{"Effect":"Allow","Action":[` + actions + `],"Resource":"*","Condition":{` + condition + `}}`
	}
	deny := func(condition string) string {
		return anyIAM + `,{"Effect":"Deny","Action":"iam:*","Resource":"*","Condition":{` + condition + `}}`
	}
	const denied = "AccessDenied"
	for name, test := range map[string]struct {
		statements string
		calls      []call
	}{
		"the stored ARN, whatever the spelling": {anyIAM + `,{"Effect":"Deny","Action":"iam:*","Resource":"` + account + `user/eng/bob"}`, []call{
			{denied, "GetUser UserName=BOB"}, {"", "GetUser UserName=admin"},
		}},
		"PolicyARN, whatever the spelling": {deny(`"StringEquals":{"iam:PolicyARN":"` + allPower + `"}`), []call{
			{denied, "AttachUserPolicy UserName=bob PolicyArn=arn:x:iam:::policy/administratoraccess"},
			{denied, "DetachUserPolicy UserName=admin PolicyArn=" + allPower},
			{"", "AttachUserPolicy UserName=bob PolicyArn=" + readOnly},
		}},
		"PermissionsBoundary": {allow(`"iam:*"`, `"StringEquals":{"iam:PermissionsBoundary":"`+readOnly+`"}`), []call{
			{denied, "CreateUser UserName=new"}, {"", "CreateUser UserName=new PermissionsBoundary=" + readOnly},
			{"", "AttachUserPolicy UserName=new PolicyArn=" + allPower}, {denied, "AttachUserPolicy UserName=bob PolicyArn=" + allPower},
			{denied, "PutUserPermissionsBoundary UserName=new PermissionsBoundary=" + allPower},
		}},
		"tags on a new user need TagUser": {`{"Effect":"Allow","Action":"iam:CreateUser","Resource":"*"}`, []call{
			{denied, "CreateUser UserName=new" + aTag}, {"", "CreateUser UserName=new"},
		}},
		"RequestTag": {allow(`"iam:CreateUser","iam:TagUser"`, `"StringEquals":{"aws:RequestTag/team":"data"}`), []call{
			{"", "CreateUser UserName=new" + aTag}, {denied, "TagUser UserName=new" + aTag + "x"},
			{"InvalidInput", "TagUser UserName=new Tags.member.1.Key=TEAM Tags.member.1.Value=x Tags.member.2.Key=team Tags.member.2.Value=data"},
		}},
		"TagKeys, whatever the spelling": {deny(`"ForAnyValue:StringEquals":{"aws:TagKeys":"team"}`), []call{
			{denied, "UntagUser UserName=bob TagKeys.member.1=TEAM"}, {denied, "TagUser UserName=admin" + aTag},
			{"", "UntagUser UserName=bob TagKeys.member.1=other"},
		}},
		"ResourceTag": {allow(`"iam:*"`, `"StringEquals":{"aws:ResourceTag/Team":"data","iam:ResourceTag/team":"data"}`), []call{
			{"", "CreateAccessKey UserName=bob"}, {denied, "CreateAccessKey UserName=admin"}, {denied, "GetUser UserName=nobody"},
		}},
		"both names of a rename": {`{"Effect":"Allow","Action":"iam:UpdateUser","Resource":"` + account + `user/eng/*"}`, []call{
			{denied, "UpdateUser UserName=bob NewPath=/ops/"}, {denied, "UpdateUser UserName=admin NewPath=/eng/"},
			{"", "UpdateUser UserName=bob NewUserName=robert"},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			f := start(t, "")
			f.do("CreateUser UserName=bob Path=/eng/" + aTag)
			caller := f.AddUser("caller", test.statements)
			for _, c := range test.calls {
				f.as(caller, c.want, c.text)
			}
		})
	}
}
