//go:build interop

package tools_test

import (
	"fmt"
	"os"
	"regexp"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/test/harness"
)

func TestDuckDBReadsTheAuditArchive(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, "audit: {archive: {bucket: audit}}")
	// Enough for a file of several blocks.
	const reads = 1500
	admin := server.S3(server.Admin)
	_, err := admin.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("reports")})
	harness.Check(t, err)
	harness.Check(t, harness.Put(t, admin, "reports", "q1", []byte("text")))
	for range reads {
		harness.WantObject(t, admin, "reports", "q1", []byte("text"))
	}
	server.CLI(t, server.Admin).Run(t, "audit", "verify")
	guide, err := os.ReadFile("../../../docs/guides/auditor.md")
	harness.Check(t, err)
	query := regexp.MustCompile("(?s)```sql\n(.*?)```").FindSubmatch(guide)[1]

	role := server.Role(t, "auditor", harness.TrustAdmin, `{"Statement":{"Effect":"Allow","Action":["s3:ListBucket","s3:GetObject","keylease:ReadAuditArchive"],
		"Resource":["arn:aws:s3:::audit","arn:aws:s3:::audit/*"]}}`)
	reader, err := server.STS(server.Admin).AssumeRole(t.Context(), &sts.AssumeRoleInput{RoleArn: &role, RoleSessionName: new("duckdb")})
	harness.Check(t, err)
	got := folder{Server: server, session: harness.Credentials(reader.Credentials)}.python(t, "python").Run(t, testdata(t, "python/archive.py"), string(query))
	wantText(t, got, fmt.Sprintf("[('admin', %d)]", reads))
}
