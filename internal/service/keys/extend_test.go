package keys_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/directory"
)

func TestOddIDsSignEveryWay(t *testing.T) {
	r := start(t, enabled)
	_, err := r.S3(r.Admin).CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	r.must(err)
	for _, id := range []string{"om/host.example@REALM", "a/../b//c", "tenant$u:sub", "two words", "é%2F+=?#", "x/aws4_request"} {
		request := importing(id, "a short")
		r.wantPost(r.Admin, "/import", request, invalid, "--allow-short-secret")
		request.AllowShortSecret = true
		r.wantPost(r.Admin, "/import", request, "", "")
		key := aws.Credentials{AccessKeyID: id, SecretAccessKey: "a short"}
		r.wantS3(key, "")
		_, err := r.STS(key).GetCallerIdentity(t.Context(), &sts.GetCallerIdentityInput{})
		r.must(err)
		link, err := s3.NewPresignClient(r.S3(key)).PresignHeadBucket(t.Context(), &s3.HeadBucketInput{Bucket: new("data")})
		r.must(err)
		answer, err := r.HTTP.Head(link.URL)
		r.must(err)
		if answer.Body.Close(); answer.StatusCode != http.StatusOK {
			t.Errorf("a URL presigned by %q: %s", id, answer.Status)
		}
		r.wantPost(r.Admin, "/"+url.PathEscape(id)+"/disable", nil, "", "")
		r.wantS3(key, unknown)
	}
}

func TestOnlyAnOperatorImportsAPrincipalsID(t *testing.T) {
	r, plain := start(t, enabled), strings.Repeat("s", 32)
	eve := r.AddUser("eve", `{"Effect":"Allow","Action":"keylease:ImportKey","Resource":"arn:aws:iam:::user/eve"}`)
	r.wantPost(eve, "/import", importing("alice@REALM", plain), denied, "Kerberos")
	r.wantPost(eve, "/import", importing("eves-own", plain), "", "")
}

func TestExtend(t *testing.T) {
	r, week := start(t, enabled), wire.KeyExtension{Lifetime: wire.Duration(7 * units.Day)}
	key := r.create(r.Admin, wire.KeySpec{Lifetime: wire.Duration(time.Minute)})
	session := r.Assume(key, "", "")
	r.wantPost(key, on(key, "extend"), week, denied, "outlives")
	r.wantPost(r.Admin, on(key, "extend"), wire.KeyExtension{Lifetime: wire.Duration(366 * units.Day)}, invalid, "max_lifetime")
	r.Clock.Advance(time.Minute)
	r.wantS3(key, unknown)

	r.wantPost(r.Admin, on(key, "extend"), week, "", "")
	r.wantS3(key, "")
	if _, err := r.S3(session).ListBuckets(t.Context(), &s3.ListBucketsInput{}); err == nil {
		t.Error("a session that ended with its key works again")
	}
	r.Clock.Advance(7 * units.Day)
	r.wantS3(key, unknown)
}

func TestAKeyThatExpiresCannotTakeOverOneThatDoesNot(t *testing.T) {
	r := start(t, enabled)
	brief, lasting := r.create(r.Admin, wire.KeySpec{}), r.create(r.Admin, wire.KeySpec{})
	r.Update(func(tx *directory.Tx) {
		key := directory.Keys.Edit(tx, lasting.AccessKeyID)
		key.Expires = time.Time{}
		directory.Keys.Put(tx, key)
	})
	r.wantPost(brief, on(lasting, "rotate"), nil, denied, "outlives")
	r.wantPost(r.Admin, on(lasting, "extend"), nil, invalid, "give a lifetime")
	r.wantS3(lasting, "")
}
