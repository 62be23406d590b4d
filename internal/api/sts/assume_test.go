package sts_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

const (
	account  = "arn:aws:iam::000000000000:"
	allowAll = `{"Effect":"Allow","Action":"*","Resource":"*"}`
	allowS3  = `{"Effect":"Allow","Action":"s3:*","Resource":"*"}`
	denied   = "AccessDenied"
)

var wantCode = servertest.WantCode

func trust(principal string) string {
	return `{"Effect":"Allow","Action":"sts:*","Principal":{"AWS":"` + account + principal + `"}}`
}

func allowIf(condition string) string {
	return `{"Effect":"Allow","Action":"s3:*","Resource":"*","Condition":` + condition + `}`
}

// start returns a server with a bucket called "data".
func start(t *testing.T, settings string) *servertest.Server {
	t.Parallel()
	s := servertest.Start(t, settings)
	if _, err := s.S3(s.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: aws.String("data")}); err != nil {
		t.Fatal(err)
	}
	return s
}

func put(t *testing.T, s *servertest.Server, creds aws.Credentials, key string) error {
	_, err := s.S3(creds).PutObject(t.Context(), &s3.PutObjectInput{Bucket: aws.String("data"), Key: &key, Body: strings.NewReader("x")})
	return err
}

func input(roleARN string, edits ...func(*sts.AssumeRoleInput)) *sts.AssumeRoleInput {
	in := &sts.AssumeRoleInput{RoleArn: &roleARN, RoleSessionName: aws.String("job")}
	for _, edit := range edits {
		edit(in)
	}
	return in
}

func mustAssume(t *testing.T, s *servertest.Server, caller aws.Credentials, in *sts.AssumeRoleInput) aws.Credentials {
	t.Helper()
	out, err := s.AssumeRole(caller, in)
	if err != nil {
		t.Fatal(err)
	}
	return servertest.Credentials(out.Credentials)
}

func TestTrustAndCallerPolicy(t *testing.T) {
	s := start(t, "")
	const mayAssume = `{"Effect":"Allow","Action":"sts:AssumeRole","Resource":"*"}`
	const mayNot = `{"Effect":"Deny","Action":"sts:AssumeRole","Resource":"*"}`
	for i, c := range []struct{ name, trust, own, want string }{
		{"named, with no policy", trust("user/USER"), "", ""},
		{"named, but denied by its own policy", trust("user/USER"), mayNot, denied},
		{"account, with a policy", trust("root"), mayAssume, ""},
		{"account, with no policy", trust("root"), "", denied},
		{"another user", trust("user/other"), allowAll, denied},
		{"denied by the trust policy", trust("root") + `,{"Effect":"Deny","Action":"sts:*","Principal":"*"}`, allowAll, denied},
	} {
		t.Run(c.name, func(t *testing.T) {
			name := fmt.Sprint("n", i)
			_, err := s.AssumeRole(s.AddUser(name, c.own), input(s.AddRole(name, strings.ReplaceAll(c.trust, "USER", name), allowS3)))
			wantCode(t, err, c.want)
		})
	}
}

func TestUnknownRoleLooksDenied(t *testing.T) {
	s := start(t, "")
	user := s.AddUser("alice", "")
	s.AddRole("aaa", trust("user/other"), "")
	s.AddRole("bbb", trust("root"), "")
	s.AddRole("ccc", `{"Effect":"Deny","Action":"sts:*","Principal":"*"}`, "")
	variable := regexp.MustCompile(`RequestID: \w+|role/\w+`)
	messages := map[string]bool{}
	for _, name := range []string{"aaa", "bbb", "ccc", "zzz"} {
		_, err := s.AssumeRole(user, input(account+"role/"+name, func(in *sts.AssumeRoleInput) {
			in.DurationSeconds = aws.Int32(43200)
			in.PolicyArns = []types.PolicyDescriptorType{{Arn: aws.String(account + "policy/none")}}
		}))
		wantCode(t, err, denied)
		messages[variable.ReplaceAllString(err.Error(), "")] = true
	}
	if len(messages) != 1 {
		t.Errorf("the refusals differ: %v", messages)
	}
}

func TestAssumeRoleParameters(t *testing.T) {
	s := start(t, "")
	role := s.AddRole("reader", trust("root"), allowS3)
	s.AddRole("partner", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*","Condition":{"StringEquals":{"sts:ExternalId":"right"}}}`, "")
	withPolicy := func(text string) *sts.AssumeRoleInput {
		return input(role, func(in *sts.AssumeRoleInput) { in.Policy = &text })
	}
	lasting := func(seconds int32) *sts.AssumeRoleInput {
		return input(role, func(in *sts.AssumeRoleInput) { in.DurationSeconds = &seconds })
	}
	external := func(id string) *sts.AssumeRoleInput {
		return input(account+"role/partner", func(in *sts.AssumeRoleInput) { in.ExternalId = &id })
	}
	for name, c := range map[string]struct {
		in         *sts.AssumeRoleInput
		code, says string
	}{
		"any partition":     {input("arn:minio:iam:::role/reader"), "", ""},
		"other account":     {input("arn:aws:iam::123456789012:role/reader"), denied, ""},
		"other spelling":    {input(account + "role/READER"), denied, ""},
		"not a role":        {input(account + "user/reader"), "ValidationError", "RoleArn"},
		"bad session name":  {input(role, func(in *sts.AssumeRoleInput) { in.RoleSessionName = aws.String("a/b") }), "ValidationError", "RoleSessionName"},
		"no session name":   {input(role, func(in *sts.AssumeRoleInput) { in.RoleSessionName = nil }), "ValidationError", "RoleSessionName"},
		"too short":         {lasting(899), "ValidationError", "DurationSeconds"},
		"past the role":     {lasting(3601), "ValidationError", "MaxSessionDuration"},
		"right external id": {external("right"), "", ""},
		"wrong external id": {external("wrong"), denied, ""},
		"empty policy":      {withPolicy(""), "ValidationError", "Policy"},
		"not JSON":          {withPolicy("{"), "MalformedPolicyDocument", ""},
		"unknown key":       {withPolicy(servertest.Policy(allowIf(`{"StringEquals":{"aws:SourceVpc":"x"}}`))), "MalformedPolicyDocument", "aws:SourceVpc"},
		"long policy":       {withPolicy(servertest.Policy(allowS3) + strings.Repeat(" ", 2048)), "ValidationError", "max_session_policy_length"},
		"not acted on": {input(role, func(in *sts.AssumeRoleInput) {
			in.ProvidedContexts = []types.ProvidedContext{{ContextAssertion: aws.String("abcd")}}
		}), "ValidationError", "ProvidedContexts"},
	} {
		if _, err := s.AssumeRole(s.Admin, c.in); servertest.Code(err) != c.code || err != nil && !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %v, want %q about %q", name, err, c.code, c.says)
		}
	}

	out, err := s.AssumeRole(s.Admin, input(role))
	if err != nil {
		t.Fatal(err)
	}
	if left := out.Credentials.Expiration.Sub(s.Clock.Now()); left > time.Hour || left < 50*time.Minute {
		t.Errorf("the default session has %v left", left)
	}
	who, err := s.STS(servertest.Credentials(out.Credentials)).GetCallerIdentity(t.Context(), nil)
	if err != nil || *who.Arn != "arn:aws:sts::000000000000:assumed-role/reader/job" || *who.Arn != *out.AssumedRoleUser.Arn || *who.UserId != *out.AssumedRoleUser.AssumedRoleId {
		t.Errorf("GetCallerIdentity: %+v, %v", who, err)
	}
}

func TestTokenSizeLimit(t *testing.T) {
	s := start(t, "sts: {max_session_policy_length: 20000, max_token_size: 4KiB}")
	var resources []string
	for range 200 {
		resources = append(resources, `"arn:aws:s3:::data/`+directory.NewKeyID("")+directory.NewKeyID("")+`"`)
	}
	statement := `{"Effect":"Allow","Action":"s3:*","Resource":[` + strings.Join(resources, ",") + `]}`
	_, err := s.AssumeRole(s.Admin, input("", func(in *sts.AssumeRoleInput) { in.Policy = aws.String(servertest.Policy(statement)) }))
	wantCode(t, err, "PackedPolicyTooLarge")

	s.Restart("sts: {max_session_policy_length: 20000, max_token_size: 16KiB}")
	wantCode(t, put(t, s, s.Assume(s.Admin, "", statement), strings.Trim(resources[199], `"`)[len("arn:aws:s3:::data/"):]), "")
}

func TestRightsOnlyShrink(t *testing.T) {
	s := start(t, "")
	const inA = `{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::data/a/*"}`
	const inAB = `{"Effect":"Allow","Action":"s3:PutObject","Resource":["arn:aws:s3:::data/a/b/*","arn:aws:s3:::data/c/*"]}`
	role, user := s.AddRole("writer", trust("root"), inA), s.AddUser("alice", inA)
	for name, session := range map[string]aws.Credentials{"role": s.Assume(s.Admin, role, inAB), "own rights": s.Assume(user, "", inAB)} {
		for key, want := range map[string]string{"a/b/1": "", "a/1": denied, "c/1": denied} {
			if err := put(t, s, session, key); servertest.Code(err) != want {
				t.Errorf("%s, %s: got %v, want %q", name, key, err, want)
			}
		}
		_, err := s.AssumeRole(session, input(""))
		wantCode(t, err, denied)
		_, err = s.STS(session).GetSessionToken(t.Context(), nil)
		wantCode(t, err, denied)
	}

	powerless := s.Assume(s.Admin, role, `{"Effect":"Deny","Action":"*","Resource":"*"}`)
	wantCode(t, put(t, s, powerless, "a/1"), denied)
	_, err := s.STS(powerless).GetCallerIdentity(t.Context(), nil)
	wantCode(t, err, "")

	readOnly := mustAssume(t, s, s.Admin, input(role, func(in *sts.AssumeRoleInput) {
		in.PolicyArns = []types.PolicyDescriptorType{{Arn: aws.String("arn:aws:iam::aws:policy/AmazonS3ReadOnlyAccess")}}
	}))
	wantCode(t, put(t, s, readOnly, "a/1"), denied)
	_, err = s.S3(readOnly).HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String("data"), Key: aws.String("a/b/1")})
	wantCode(t, err, "")
}

func TestCatalogPolicies(t *testing.T) {
	s := start(t, "")
	const listing = `{"Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:P:s3:::data","Condition":{"StringLike":{"s3:prefix":"ns/t${*}${$}{aws:username}/*"}}},
		{"Effect":"Allow","Action":"s3:GetBucketLocation","Resource":"arn:P:s3:::data"},
		{"Effect":"Allow","Action":["kms:Decrypt","kms:DescribeKey"],"Resource":"arn:aws:kms:us-east-1:000000000000:key/*"},`
	const table = `"Resource":"arn:P:s3:::data/ns/t${*}${$}{aws:username}/*"}`
	for catalog, statements := range map[string]string{
		"Polaris": strings.ReplaceAll(listing+`{"Effect":"Allow","Action":["s3:PutObject","s3:DeleteObject"],`+table+
			`,{"Effect":"Allow","Action":["s3:GetObject","s3:GetObjectVersion"],`+table, "arn:P", "arn:minio"),
		"Lakekeeper": strings.ReplaceAll(listing+`{"Sid":"TableAccess","Effect":"Allow","Action":["s3:GetObject","s3:GetObjectVersion",`+
			`"s3:PutObject","s3:DeleteObject","s3:AbortMultipartUpload","s3:ListMultipartUploadParts"],`+table, "arn:P", "arn:aws"),
	} {
		session := s.Assume(s.Admin, "", statements)
		for prefix, want := range map[string]string{"ns/t*${aws:username}/": "", "ns/tx${aws:username}/": denied, "ns/t*admin/": denied, "ns/": denied} {
			_, listErr := s.S3(session).ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String("data"), Prefix: &prefix})
			if putErr := put(t, s, session, prefix+"f"); servertest.Code(putErr) != want || servertest.Code(listErr) != want {
				t.Errorf("%s, %s: put %v, list %v, want %q", catalog, prefix, putErr, listErr, want)
			}
		}
	}
}

func TestSessionFollowsItsRole(t *testing.T) {
	s := start(t, "")
	session := s.Assume(s.Admin, s.AddRole("r", trust("root"), ""), "")
	wantCode(t, put(t, s, session, "k"), denied)
	s.Update(func(tx *directory.Tx) {
		role := directory.Roles.Edit(tx, "r")
		role.Attached = []string{"AmazonS3FullAccess"}
		directory.Roles.Put(tx, role)
	})
	wantCode(t, put(t, s, session, "k"), "")
	s.AddRole("r", trust("root"), allowS3)
	wantCode(t, put(t, s, session, "k"), denied)
}

func TestKeyPolicyAndExpiryBindSessions(t *testing.T) {
	s := start(t, "")
	key, expires := s.AddUser("alice", allowAll), s.Clock.Now().Add(20*time.Minute).Truncate(time.Second)
	narrow := directorytest.Document(t, policy.Identity, servertest.Policy(
		`{"Effect":"Allow","Action":["s3:*","sts:*"],"Resource":["arn:aws:s3:::data/a/*","`+account+`role/*"]}`))
	s.Update(func(tx *directory.Tx) {
		record := directory.Keys.Edit(tx, key.AccessKeyID)
		record.Policy, record.Expires = narrow, expires
		directory.Keys.Put(tx, record)
	})
	role := s.AddRole("r", trust("root"), allowAll)
	for _, creds := range []aws.Credentials{key, s.Assume(key, "", ""), s.Assume(s.Assume(key, role, ""), role, "")} {
		wantCode(t, put(t, s, creds, "a/1"), "")
		wantCode(t, put(t, s, creds, "b/1"), denied)
		if creds.SessionToken != "" && !creds.Expires.Equal(expires) {
			t.Errorf("the session ends at %v, its key at %v", creds.Expires, expires)
		}
	}
	s.Clock.Advance(20 * time.Minute)
	wantCode(t, put(t, s, key, "a/1"), "InvalidAccessKeyId")
}

func TestBadTokens(t *testing.T) {
	s := start(t, "")
	good, other := s.Assume(s.Admin, "", ""), s.Assume(s.Admin, "", "")
	foreignServer := servertest.Start(t, "")
	with := func(creds aws.Credentials, token string) aws.Credentials {
		creds.SessionToken = token
		return creds
	}
	wrongSecret := good
	wrongSecret.SecretAccessKey = other.SecretAccessKey
	check := func(name string, creds aws.Credentials, onS3, onSTS string) {
		_, stsErr := s.STS(creds).GetCallerIdentity(t.Context(), nil)
		if s3Err := put(t, s, creds, "k"); servertest.Code(s3Err) != onS3 || servertest.Code(stsErr) != onSTS {
			t.Errorf("%s: S3 %v, STS %v", name, s3Err, stsErr)
		}
	}
	check("missing", with(good, ""), "InvalidAccessKeyId", "InvalidClientTokenId")
	check("cut", with(good, good.SessionToken[:len(good.SessionToken)-4]), "InvalidToken", "InvalidClientTokenId")
	check("padded", with(good, good.SessionToken+"="), "InvalidToken", "InvalidClientTokenId")
	check("another session's", with(good, other.SessionToken), "InvalidToken", "InvalidClientTokenId")
	check("beside a long-term key", with(s.Admin, good.SessionToken), "InvalidToken", "InvalidClientTokenId")
	check("foreign", foreignServer.Assume(foreignServer.Admin, "", ""), "InvalidToken", "InvalidClientTokenId")
	check("wrong secret", wrongSecret, "SignatureDoesNotMatch", "SignatureDoesNotMatch")

	if err := s.Directory().RotateSealingKey(t.Context(), 0); err != nil {
		t.Fatal(err)
	}
	s.Restart("")
	check("after a rotation and a restart", good, "", "")
	s.Clock.Advance(time.Hour)
	check("expired", good, "ExpiredToken", "ExpiredToken")
}
