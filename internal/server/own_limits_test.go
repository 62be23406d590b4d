package server_test

import (
	"fmt"
	"net"
	"net/http"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/internal/server/servertest"
)

const ownLimits = `groups:
  small: {limits: {concurrent: 1}}
  large: {limits: {concurrent: 4}}
  free: {limits: {concurrent: 0}}
  other: {limits: {requests_per_second: 1000}}
roles:
  narrow: {%[1]s, limits: {concurrent: 1}}
  wide: {%[1]s, limits: {concurrent: 5}}
  plain: {%[1]s}
users:
  nothing: {%[2]s, groups: [other]}
  lowest: {%[2]s, groups: [large, free, small]}
  excepted: {%[2]s, groups: [small], limits: {concurrent: 3}}
  unlimited: {%[2]s, groups: [free]}
`

func TestLimitsOfUsersGroupsAndRoles(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "limits: {per_identity: {concurrent: 2}}")
	createBucket(t, s)
	keys := map[string]aws.Credentials{}
	for _, name := range []string{"nothing", "lowest", "excepted", "unlimited"} {
		keys[name] = s.AddUser(name, "")
	}
	rights := "inline: {all: " + servertest.Policy(`{"Effect":"Allow","Action":["s3:*","sts:*","iam:*"],"Resource":"*"}`) + "}"
	file := fmt.Sprintf(ownLimits, rights+", trust: "+servertest.Policy(trustAll), rights)
	must(t, s.CallAdmin(s.Admin, http.MethodPost, "/access", map[string]string{"text": file}, nil))

	const most = 7
	want := func(what string, caller aws.Credentials, limit int) {
		t.Helper()
		var held []net.Conn
		for len(held) < most {
			conn, answer := beginUpload(t, s, caller)
			if answer != "100 " {
				break
			}
			held = append(held, conn)
		}
		if len(held) != limit {
			t.Errorf("%s: %d uploads at once, want %d", what, len(held), limit)
		}
		for _, conn := range held {
			_, err := conn.Write([]byte("x"))
			must(t, err)
			answerOn(t, conn)
		}
	}
	as := func(caller aws.Credentials, role string) aws.Credentials {
		return s.Assume(caller, "arn:aws:iam::000000000000:role/"+role, "")
	}
	want("the default", keys["nothing"], 2)
	want("the lowest group's", keys["lowest"], 1)
	want("the user's over its group's", keys["excepted"], 3)
	want("none", keys["unlimited"], most)
	want("a role's over the default", as(keys["nothing"], "wide"), 5)
	want("a role's under the user's", as(keys["excepted"], "narrow"), 1)
	want("a group's, in a wider role", as(keys["lowest"], "wide"), 1)
	want("a role's, in a role chained from it", as(as(keys["nothing"], "narrow"), "plain"), 1)

	own := s.IAM(keys["excepted"])
	_, err := own.AddUserToGroup(t.Context(), &iam.AddUserToGroupInput{UserName: aws.String("excepted"), GroupName: aws.String("free")})
	must(t, err)
	_, err = own.UpdateUser(t.Context(), &iam.UpdateUserInput{UserName: aws.String("excepted"), NewUserName: aws.String("renamed")})
	must(t, err)
	servertest.WantCode(t, s.CallAdmin(keys["excepted"], http.MethodPost, "/access", map[string]string{"text": "users: {renamed: {}}"}, nil), "AccessDenied")
	want("after all that it may try", keys["excepted"], 3)
}
