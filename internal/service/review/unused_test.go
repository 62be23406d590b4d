package review_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/google/go-cmp/cmp"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/server/servertest"
)

func (f fixture) unused(query string) (review wire.Review, lines []string) {
	f.t.Helper()
	servertest.WantCode(f.t, f.CallAdmin(f.Admin, http.MethodGet, "/review"+query, nil, &review), "")
	for _, finding := range review.Findings {
		if strings.HasPrefix(finding.Check, "unused-") && finding.Name != "admin" {
			line := fmt.Sprint(finding.Severity, " ", finding.Check, " ", finding.Name)
			if finding.Check == "unused-statement" {
				line += finding.Message[strings.IndexByte(finding.Message, ','):]
			}
			lines = append(lines, line)
		}
	}
	return review, lines
}

func TestWhatIsUnusedIsListed(t *testing.T) {
	f := start(t, "managed_keys: {enabled: true}")
	const trust = `{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":"arn:aws:iam::000000000000:user/ann"}}`
	ann := f.AddUser("ann", `
		{"Effect":"Allow","Action":["s3:Get*","s3:PutObject","s3:AbortMultipartUpload","s3:DeleteObject"],"Resource":["arn:aws:s3:::data/a/*","arn:aws:s3:::data/b/*"]},
		{"Effect":"Allow","Action":"s3:ListBucket","Resource":"arn:aws:s3:::data"}`)
	gone, busy := f.AddUser("gone", ""), f.AddRole("busy", trust, "")
	f.AddRole("idle", trust, "")
	var managed wire.KeyWithHandle
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodPost, "/keys", map[string]string{"user": "ann", "lifetime": "300d"}, &managed), "")
	_, err := f.S3(gone).ListBuckets(t.Context(), nil)
	servertest.WantCode(t, err, "AccessDenied")

	if review, lines := f.unused("?unused_for=30d"); lines != nil || time.Since(review.Use.Since) > time.Hour || !strings.Contains(fmt.Sprint(review.Use.Notes), "reaches back only") {
		t.Errorf("a new record: %v %+v", lines, review.Use)
	}
	f.Clock.Advance(100 * units.Day)
	f.AddUser("new", "")
	f.Assume(ann, busy, "")
	bucket, key := aws.String("data"), aws.String("a/x")
	_, err = f.S3(ann).GetObject(t.Context(), &s3.GetObjectInput{Bucket: bucket, Key: key})
	servertest.WantCode(t, err, "NoSuchBucket")
	_, err = f.S3(ann).PutObject(t.Context(), &s3.PutObjectInput{Bucket: bucket, Key: key})
	servertest.WantCode(t, err, "NoSuchBucket")

	want := []string{
		"low unused-key " + gone.AccessKeyID, "low unused-key " + managed.AccessKeyID, "low unused-person gone", "low unused-role idle",
		"low unused-statement ann, nothing has used s3:DeleteObject; of s3:Get* it has needed only s3:GetObject; nothing has used arn:aws:s3:::data/b/*",
		"low unused-statement ann, nothing has used its Allow of s3:ListBucket on arn:aws:s3:::data",
	}
	review, lines := f.unused("?unused_for=30d")
	if diff := cmp.Diff(want, lines); diff != "" || review.Use.Notes != nil {
		t.Error(diff, review.Use.Notes)
	}
	if _, lines := f.unused(""); strings.Join(lines, "\n") != strings.ReplaceAll(strings.Join(want, "\n"), "low unused-", "info unused-") {
		t.Errorf("with no time given: %q", lines)
	}
	servertest.WantCode(t, f.CallAdmin(f.Admin, http.MethodGet, "/review?unused_for=soon", nil, &review), "ValidationError")
}
