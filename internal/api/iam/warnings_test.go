package iam_test

import (
	"strings"
	"testing"

	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestWarningsReachTheCallerAndTheLog(t *testing.T) {
	server := servertest.Start(t, "")
	warningsOf := func(statements string) []string {
		out, err := server.IAM(server.Admin).PutUserPolicy(t.Context(), &iam.PutUserPolicyInput{
			UserName: new("admin"), PolicyName: new("guard"), PolicyDocument: new(servertest.Policy(statements)),
		})
		if err != nil {
			t.Fatal(err)
		}
		return awsmiddleware.GetRawResponse(out.ResultMetadata).(*smithyhttp.Response).Header.Values("X-Keylease-Warning")
	}
	if got := warningsOf(`{"Effect":"Deny","Action":"s3:DeleteObject","Resource":"*"}`); got != nil {
		t.Errorf("a good policy got %q", got)
	}
	const typo = "\n" + `{"Effect":"Deny","Action":"s3:DéleteObject","Resource":"*"}`
	if got := warningsOf(typo); len(got) != 1 || !strings.HasPrefix(got[0], `line 2, column 27 (Statement[0].Action): unknown action "s3:D\u00e9leteObject"`) {
		t.Errorf("got %q", got)
	}
	if !strings.Contains(server.LogText(), "line 2, column 27") {
		t.Error("the log has no warning")
	}
	if got := warningsOf(typo + strings.Repeat(","+typo, 99)); len(strings.Join(got, "")) > 2048 || !strings.HasSuffix(got[len(got)-1], "more are in the server's log") {
		t.Errorf("a hundred warnings gave %q", got)
	}
}
