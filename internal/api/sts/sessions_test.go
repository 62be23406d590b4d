package sts_test

import (
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/aws-sdk-go-v2/service/sts/types"
	"github.com/pquerna/otp/totp"

	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestGetSessionToken(t *testing.T) {
	s := start(t, "sts: {max_session_token_duration: 2h}")
	user := s.AddUser("alice", `{"Effect":"Allow","Action":["s3:*","iam:*"],"Resource":["arn:aws:s3:::data/a/*","`+account+`*"]}`)
	_, err := s.STS(user).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{DurationSeconds: aws.Int32(7201)})
	wantCode(t, err, "ValidationError")

	out, err := s.STS(user).GetSessionToken(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	session := servertest.Credentials(out.Credentials)
	wantCode(t, put(t, s, session, "a/1"), "")
	wantCode(t, put(t, s, session, "b/1"), denied)
	_, err = s.IAM(session).GetUser(t.Context(), nil)
	wantCode(t, err, denied)
	if who, err := s.STS(session).GetCallerIdentity(t.Context(), nil); err != nil || *who.Arn != account+"user/alice" {
		t.Errorf("GetCallerIdentity: %+v, %v", who, err)
	}
}

func TestGetFederationToken(t *testing.T) {
	s := start(t, "")
	federate := func(caller aws.Credentials, policy *string) (aws.Credentials, error) {
		out, err := s.STS(caller).GetFederationToken(t.Context(), &sts.GetFederationTokenInput{Name: aws.String("guest"), Policy: policy})
		if err != nil {
			return aws.Credentials{}, err
		}
		if arn := *out.FederatedUser.Arn; arn != "arn:aws:sts::000000000000:federated-user/guest" {
			t.Errorf("the ARN is %s", arn)
		}
		return servertest.Credentials(out.Credentials), nil
	}
	everything := aws.String(servertest.Policy(allowAll))
	_, err := federate(s.AddUser("alice", allowS3), everything)
	wantCode(t, err, denied)
	_, err = federate(s.Assume(s.Admin, "", ""), everything)
	wantCode(t, err, denied)

	bare, _ := federate(s.Admin, nil)
	wantCode(t, put(t, s, bare, "k"), denied)
	full, _ := federate(s.Admin, everything)
	wantCode(t, put(t, s, full, "k"), "")
	_, err = s.AssumeRole(full, input(s.AddRole("r", trust("root"), "")))
	wantCode(t, err, denied)
}

func TestGetAccessKeyInfo(t *testing.T) {
	s := start(t, "")
	user := s.AddUser("alice", "")
	out, err := s.STS(s.Admin).GetAccessKeyInfo(t.Context(), &sts.GetAccessKeyInfoInput{AccessKeyId: &user.AccessKeyID})
	if err != nil || *out.Account != "000000000000" {
		t.Errorf("got %+v, %v", out, err)
	}
	_, err = s.STS(user).GetAccessKeyInfo(t.Context(), &sts.GetAccessKeyInfoInput{AccessKeyId: &user.AccessKeyID})
	wantCode(t, err, denied)
	_, err = s.STS(s.Admin).GetAccessKeyInfo(t.Context(), &sts.GetAccessKeyInfoInput{AccessKeyId: aws.String("AKIAAAAAAAAAAAAAAAAA")})
	wantCode(t, err, "ValidationError")
}

func TestMFA(t *testing.T) {
	s := start(t, "")
	const seed, serial = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP", account + "mfa/phone"
	user := s.AddUser("alice", allowIf(`{"Bool":{"aws:MultiFactorAuthPresent":"true"},"NumericLessThan":{"aws:MultiFactorAuthAge":"600"}}`))
	role := s.AddRole("r", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*","Condition":{"Bool":{"aws:MultiFactorAuthPresent":"true"}}}`, "")
	s.Update(func(tx *directory.Tx) {
		device := &directory.MFADevice{Entity: tx.NewEntity(directory.MFADeviceIDPrefix, "phone", "/"), UserID: directory.Users.Get(tx.View, "alice").ID}
		tx.PutMFADevice(device, secret.New(seed))
	})
	nextCode := func() string {
		s.Clock.Advance(time.Minute)
		code, _ := totp.GenerateCode(seed, s.Clock.Now())
		return code
	}
	getToken := func(caller aws.Credentials, code string) (*sts.GetSessionTokenOutput, error) {
		return s.STS(caller).GetSessionToken(t.Context(), &sts.GetSessionTokenInput{SerialNumber: aws.String(serial), TokenCode: &code})
	}

	wantCode(t, put(t, s, s.Assume(user, "", ""), "k"), denied)
	_, err := s.AssumeRole(user, input(role))
	wantCode(t, err, denied)
	mustAssume(t, s, user, input(role, func(in *sts.AssumeRoleInput) {
		in.SerialNumber, in.TokenCode = aws.String(serial), aws.String(nextCode())
	}))

	code := nextCode()
	_, err = getToken(s.Admin, code)
	wantCode(t, err, denied)
	out, err := getToken(user, code)
	if err != nil {
		t.Fatal(err)
	}
	_, err = getToken(user, code)
	wantCode(t, err, denied)
	session := servertest.Credentials(out.Credentials)
	wantCode(t, put(t, s, session, "k"), "")
	mustAssume(t, s, session, input(role))
	s.Clock.Advance(11 * time.Minute)
	wantCode(t, put(t, s, session, "k"), denied)

	// The start of a window, so that all the guesses fall in one.
	now := s.Clock.Now()
	s.Clock.Advance(now.Truncate(5 * time.Minute).Add(5 * time.Minute).Sub(now))
	for range 5 {
		_, err = getToken(user, code)
		wantCode(t, err, denied)
	}
	_, err = getToken(user, nextCode())
	wantCode(t, err, "Throttling")
	s.Clock.Advance(5 * time.Minute)
	_, err = getToken(user, nextCode())
	wantCode(t, err, "")
}

func tagged(pairs ...string) func(*sts.AssumeRoleInput) {
	return func(in *sts.AssumeRoleInput) {
		for _, pair := range pairs {
			key, value, _ := strings.Cut(pair, "=")
			in.Tags = append(in.Tags, types.Tag{Key: &key, Value: &value})
		}
	}
}

func sourced(name string) func(*sts.AssumeRoleInput) {
	return func(in *sts.AssumeRoleInput) { in.SourceIdentity = &name }
}

func TestLabelsNeedTheirOwnPermissions(t *testing.T) {
	s := start(t, "")
	plain := s.AddRole("plain", `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":"*"}`, "")
	picky := s.AddRole("picky", `{"Effect":"Allow","Action":"sts:*","Principal":"*","Condition":{"StringEquals":{"aws:RequestTag/team":"a"}}}`, "")
	user := s.AddUser("alice", allowS3)
	for name, c := range map[string]struct {
		in   *sts.AssumeRoleInput
		want string
	}{
		"tags":               {input(plain, tagged("team=a")), denied},
		"source identity":    {input(plain, sourced("bob")), denied},
		"tags with no role":  {input("", tagged("team=a")), denied},
		"the tag asked for":  {input(picky, tagged("Team=a")), ""},
		"another value":      {input(picky, tagged("team=b")), denied},
		"a key twice":        {input(picky, tagged("team=a", "TEAM=b")), "InvalidParameterValue"},
		"a reserved key":     {input(picky, tagged("team=a", "aws:x=b")), "InvalidParameterValue"},
		"transitive, absent": {input(picky, tagged("team=a"), func(in *sts.AssumeRoleInput) { in.TransitiveTagKeys = []string{"x"} }), "InvalidParameterValue"},
	} {
		if _, err := s.AssumeRole(user, c.in); servertest.Code(err) != c.want {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}

func TestChaining(t *testing.T) {
	s := start(t, "")
	first := s.AddRole("first", trust("root"), "")
	second := s.AddRole("second", trust("role/first"), `{"Effect":"Allow","Action":"s3:*",
		"Resource":"arn:aws:s3:::data/${aws:PrincipalTag/team}/${aws:PrincipalTag/table, 'none'}/${aws:SourceIdentity}"}`)
	s.Update(func(tx *directory.Tx) {
		role := directory.Roles.Edit(tx, "second")
		role.MaxSessionSeconds = 43200
		directory.Roles.Put(tx, role)
	})
	parent := mustAssume(t, s, s.Admin, input(first, tagged("team=a", "table=t"), sourced("bob"), func(in *sts.AssumeRoleInput) { in.TransitiveTagKeys = []string{"team"} }))

	out, err := s.AssumeRole(parent, input(second))
	if err != nil {
		t.Fatal(err)
	}
	child := servertest.Credentials(out.Credentials)
	wantCode(t, put(t, s, child, "a/none/bob"), "")
	wantCode(t, put(t, s, child, "a/t/bob"), denied)

	id, _ := middleware.GetRequestIDMetadata(out.ResultMetadata)
	events := s.Events(id)
	if e := events[0]; len(events) != 1 || e.Outcome != audit.Allowed || e.Issued.AccessKeyID != child.AccessKeyID || e.AccessKeyID != parent.AccessKeyID ||
		e.Origin != (audit.Origin{User: "admin", AccessKeyID: s.Admin.AccessKeyID}) || e.Tags["team"] != "a" || e.SourceIdentity != "bob" || e.Source != "127.0.0.1" {
		t.Errorf("the audit trail has %+v", events)
	}

	_, err = s.AssumeRole(parent, input(second, func(in *sts.AssumeRoleInput) { in.DurationSeconds = aws.Int32(3601) }))
	wantCode(t, err, "ValidationError")
	_, err = s.AssumeRole(parent, input(second, tagged("team=b")))
	wantCode(t, err, "InvalidParameterValue")
	_, err = s.AssumeRole(parent, input(second, sourced("eve")))
	wantCode(t, err, "ValidationError")
	_, err = s.AssumeRole(s.Assume(s.Admin, first, allowS3), input(second))
	wantCode(t, err, denied)
}
