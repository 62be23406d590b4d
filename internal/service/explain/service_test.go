package explain_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/explain"
)

var bucket = aws.String("data")

func get[T any](t *testing.T, s *servertest.Server, path string) (out T) {
	t.Helper()
	if err := s.CallAdmin(s.Admin, "GET", path, nil, &out); err != nil {
		t.Fatal(err)
	}
	return out
}

func why(t *testing.T, s *servertest.Server, requestID string) explain.Explanation {
	t.Helper()
	return get[explain.Explanation](t, s, "/requests/"+requestID)
}

func failure[T any](_ T, err error) error { return err }

func TestFailuresOfEveryServiceAreExplained(t *testing.T) {
	s, ctx := servertest.Start(t, ""), t.Context()
	const deny = `{"Sid":"Keep","Effect":"Deny","Action":"s3:DeleteObject","Resource":"*"}`
	const list = `{"Effect":"Allow","Action":"s3:ListBucket","Resource":"*","Condition":{"StringLike":{"s3:prefix":"ns/t/*"}}}`
	const trust = `{"Effect":"Allow","Principal":"*","Action":"sts:AssumeRole","Condition":{"StringEquals":{"sts:ExternalId":"open-sesame"}}}`
	alice := s.AddUser("alice", `{"Effect":"Allow","Action":["s3:*","sts:*"],"Resource":"*"},`+deny)
	session, role := s.Assume(alice, "", list), s.AddRole("partner", trust, "")
	const who = "User: arn:aws:iam::000000000000:user/alice is not authorized to perform: "

	cases := []struct {
		err                         error
		told, verdict, reason, text string
	}{{
		failure(s.S3(session).ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: bucket, Prefix: aws.String("ns/t")})),
		who + `s3:ListBucket on resource: "arn:aws:s3:::data" because no session policy allows the s3:ListBucket action`,
		"Denied because no session policy allows s3:ListBucket.", "s3:prefix was ns/t, the policy wants ns/t/*", list,
	}, {
		failure(s.S3(alice).DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: bucket, Key: aws.String("k")})),
		who + `s3:DeleteObject on resource: "arn:aws:s3:::data/k" with an explicit deny in an identity-based policy`,
		"explicit Deny in statement 2 (Keep) of test (inline on user alice)", "", deny,
	}, {
		failure(s.IAM(alice).GetUser(ctx, &iam.GetUserInput{UserName: aws.String("admin")})),
		who + "iam:GetUser on resource: user admin because no identity-based policy allows the iam:GetUser action",
		"no identity-based policy allows iam:GetUser", "the action was iam:GetUser", `{"Effect":"Allow","Action":["s3:*","sts:*"],"Resource":"*"}`,
	}, {
		failure(s.AssumeRole(alice, &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: aws.String("job")})),
		who + "sts:AssumeRole on resource: " + role,
		"no role trust policy allows sts:AssumeRole", "sts:ExternalId was absent", strings.Replace(trust, "open-sesame", "(hidden)", 1),
	}, {
		failure(s.STS(aws.Credentials{AccessKeyID: alice.AccessKeyID, SecretAccessKey: "wrong"}).GetCallerIdentity(ctx, nil)),
		"SignatureDoesNotMatch", "Refused with SignatureDoesNotMatch", "signature", "",
	}}
	check := func() {
		for _, c := range cases {
			e := why(t, s, strings.ToLower(servertest.RequestID(c.err)))
			d, text := e.Decisions[0], ""
			if d.Statement != nil {
				text = d.Statement.Text
			}
			if !strings.Contains(c.err.Error(), c.told) {
				t.Errorf("the caller was told: %v", c.err)
			}
			if !strings.Contains(e.Verdict, c.verdict) || !strings.Contains(d.Reason, c.reason) || text != c.text || d.NextStep == "" ||
				!strings.HasSuffix(e.Principal+e.KeyOwner, "user/alice") || strings.Contains(fmt.Sprint(e.Policies), "open-sesame") {
				t.Errorf("got %+v with %s, want %q", e, text, c.verdict)
			}
		}
	}
	check()
	// An explanation tells of the policy as it was.
	servertest.WantCode(t, failure(s.IAM(s.Admin).DeleteUserPolicy(ctx, &iam.DeleteUserPolicyInput{UserName: aws.String("alice"), PolicyName: aws.String("test")})), "")
	s.Clock.Advance(2 * time.Hour)
	s.Restart("")
	check()
}

func TestRequestWithSeveralDecisions(t *testing.T) {
	s, ctx := servertest.Start(t, ""), t.Context()
	made, err := s.S3(s.Admin).CreateBucket(ctx, &s3.CreateBucketInput{Bucket: bucket})
	if err != nil {
		t.Fatal(err)
	}
	allowed, _ := awsmiddleware.GetRequestIDMetadata(made.ResultMetadata)
	if e := why(t, s, allowed); !strings.HasPrefix(e.Verdict, "Allowed by statement 1") || e.Decisions[0].Statement.Text == "" {
		t.Errorf("got %+v", e)
	}
	client := s.S3(s.AddUser("alice", `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/mine/*"},
		{"Effect":"Deny","Action":"s3:*","Resource":"arn:aws:s3:::data/k999"}`))
	copied := failure(client.CopyObject(ctx, &s3.CopyObjectInput{Bucket: bucket, Key: aws.String("mine/a"), CopySource: aws.String("data/theirs")}))
	keys := []types.ObjectIdentifier{{Key: aws.String("mine/a")}}
	for i := 1; i < 1000; i++ {
		keys = append(keys, types.ObjectIdentifier{Key: aws.String(fmt.Sprint("k", i))})
	}
	deleted, err := client.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: bucket, Delete: &types.Delete{Objects: keys}})
	if err != nil {
		t.Fatal(err)
	}
	failed := failure(s.IAM(s.Admin).GetUser(ctx, &iam.GetUserInput{UserName: aws.String("nobody")}))
	s.Restart("")

	outcomes := func(e explain.Explanation) (all []string) {
		for _, d := range e.Decisions {
			all = append(all, string(d.Outcome)+" "+d.Action+d.Code)
		}
		return slices.Compact(all)
	}
	deletion, _ := awsmiddleware.GetRequestIDMetadata(deleted.ResultMetadata)
	for id, want := range map[string]string{
		servertest.RequestID(copied): "[denied s3:GetObjectAccessDenied allowed s3:PutObject]",
		servertest.RequestID(failed): "[refused NoSuchEntity allowed iam:GetUser]",
		deletion:                     "[denied s3:DeleteObjectAccessDenied allowed s3:DeleteObject]",
	} {
		if got := fmt.Sprint(outcomes(why(t, s, id))); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	e := why(t, s, deletion)
	if len(e.Decisions)+e.OmittedFailures != 1000 || e.OmittedFailures < 500 || !e.Decisions[len(e.Decisions)-2].Explicit {
		t.Errorf("%d decisions and %d omitted; want the last key's Deny among them", len(e.Decisions), e.OmittedFailures)
	}

	activity := get[explain.Activity](t, s, "/activity")
	var sum explain.Minute
	for _, minute := range activity.Minutes {
		sum.Allowed, sum.Denied, sum.Refused = sum.Allowed+minute.Allowed, sum.Denied+minute.Denied, sum.Refused+minute.Refused
	}
	// Allowed are CreateBucket, five explanations and the count itself.
	if len(activity.Minutes) != 60 || sum.Denied != 2 || sum.Refused != 1 || sum.Allowed < 7 || sum.Allowed > 10 {
		t.Errorf("%d minutes with %+v", len(activity.Minutes), sum)
	}
}

func TestDenialsArePagedAndFiltered(t *testing.T) {
	s, ctx := servertest.Start(t, ""), t.Context()
	alice, bob := s.AddUser("alice", ""), s.AddUser("bob", "")
	read := func(creds aws.Credentials, key string) string {
		return servertest.RequestID(failure(s.S3(creds).GetObject(ctx, &s3.GetObjectInput{Bucket: bucket, Key: &key})))
	}
	old := read(alice, "old")
	s.Clock.Advance(2 * time.Hour)
	odd, plain := read(alice, "É 100%_'; --"), read(bob, "100xy")
	listing := servertest.RequestID(failure(s.IAM(bob).ListUsers(ctx, nil)))
	junk := read(aws.Credentials{AccessKeyID: "AKIAUNKNOWN", SecretAccessKey: "x"}, "k")

	for filter, want := range map[string][]string{
		"":                                    {junk, listing, plain, odd, old},
		"since=1h&who=ALICE":                  {odd},
		"who=" + bob.AccessKeyID:              {listing, plain},
		"outcome=refused":                     {junk},
		"service=iam":                         {listing},
		"action=getobject&outcome=denied":     {plain, odd, old},
		"resource=100%25_":                    {odd},
		"resource=" + url.QueryEscape("é%20"): nil,
		"resource=" + url.QueryEscape("/é"):   {odd},
	} {
		var got []string
		for after := ""; ; {
			page := get[explain.DenialPage](t, s, "/denials?limit=2&after="+url.QueryEscape(after)+"&"+filter)
			for _, denial := range page.Denials {
				got = append(got, denial.RequestID)
			}
			if after = page.Next; after == "" {
				break
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", filter, got, want)
		}
	}

	for _, path := range []string{"/requests/" + odd, "/denials", "/activity"} {
		servertest.WantCode(t, s.CallAdmin(alice, "GET", path, nil, nil), "AccessDenied")
	}
	servertest.WantCode(t, s.CallAdmin(s.Admin, "GET", "/requests/0000000000000000", nil, nil), "NoSuchRequest")
	for _, path := range []string{
		"/requests/nonsense", "/denials?user=a", "/denials?who=a&who=b", "/denials?limit=1001", "/denials?limit=0", "/denials?since=2d", "/denials?since=soon",
		"/denials?outcome=allowed", "/denials?service=ec2", "/denials?after=x", "/denials?who=" + strings.Repeat("x", 2049), "/activity?since=25h",
	} {
		servertest.WantCode(t, s.CallAdmin(s.Admin, "GET", path, nil, nil), "ValidationError")
	}
}
