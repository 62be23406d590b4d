package iam_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/iam/types"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestPagesCostTheSameInALargeDirectory(t *testing.T) {
	f, ctx := start(t, ""), t.Context()
	f.Update(func(tx *directory.Tx) {
		for i := range 10_050 {
			directory.Users.Put(tx, &directory.User{Entity: tx.NewEntity(directory.UserIDPrefix, fmt.Sprintf("u%05d", i), "/")})
		}
	})
	f.do("CreateUser UserName=zoe Path=/eng/")

	first := ok(f.iam.ListUsers(ctx, nil))
	equal(t, []any{len(first.Users), first.IsTruncated}, []any{100, true})
	f.do("DeleteUser UserName=u00099")
	equal(t, each(ok(f.iam.ListUsers(ctx, &iam.ListUsersInput{Marker: first.Marker, MaxItems: new(int32(1))})).Users, userName), []string{"u00100"})

	var found [][]string
	for pages := iam.NewListUsersPaginator(f.iam, &iam.ListUsersInput{PathPrefix: new("/eng/")}); pages.HasMorePages(); {
		found = append(found, each(ok(pages.NextPage(ctx)).Users, userName))
	}
	equal(t, found, [][]string{nil, {"zoe"}})
}

func TestPoliciesAreListedWithBuiltins(t *testing.T) {
	f, own := start(t, ""), []string{"a", "b", "Z"}
	for _, name := range own {
		f.do("CreatePolicy PolicyName=? PolicyDocument=?", name, listUsers)
	}
	names := func(in iam.ListPoliciesInput) (names []string) {
		in.MaxItems = new(int32(2))
		for pages := iam.NewListPoliciesPaginator(f.iam, &in); pages.HasMorePages(); {
			names = append(names, each(ok(pages.NextPage(t.Context())).Policies, func(p types.Policy) *string { return p.PolicyName })...)
		}
		return names
	}
	sorted := func(names []string) []string {
		return slices.SortedFunc(slices.Values(names), func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
	}
	equal(t, names(iam.ListPoliciesInput{}), sorted(append(policy.BuiltinNames(), own...)))
	equal(t, names(iam.ListPoliciesInput{Scope: "AWS"}), sorted(policy.BuiltinNames()))
	equal(t, names(iam.ListPoliciesInput{Scope: "Local"}), own)
	equal(t, names(iam.ListPoliciesInput{OnlyAttached: true}), []string{"AdministratorAccess"})
	equal(t, names(iam.ListPoliciesInput{PolicyUsageFilter: "PermissionsBoundary"}), nil)
}
