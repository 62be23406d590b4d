package s3_test

import (
	"strings"
	"testing"

	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestABucketPolicysWarningsReachTheCallerAndTheLog(t *testing.T) {
	server := servertest.Start(t, "")
	client := server.S3(server.Admin)
	_, err := client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	servertest.WantCode(t, err, "")
	out, err := client.PutBucketPolicy(t.Context(), &s3.PutBucketPolicyInput{Bucket: new("data"), Policy: new("\uFEFF" + servertest.Policy("\n"+
		`{"Effect":"Allow","Principal":{"AWS":"arn:aws:iam:::user/nobody"},"Action":"s3:GetObject","Resource":"arn:aws:s3:::data/*"}`))})
	servertest.WantCode(t, err, "")
	header := awsmiddleware.GetRawResponse(out.ResultMetadata).(*smithyhttp.Response).Header.Get("X-Keylease-Warning")
	for _, text := range []string{header, server.LogText()} {
		if !strings.Contains(text, "line 2, column") || !strings.Contains(text, "does not exist") {
			t.Errorf("no warning in %q", text)
		}
	}
}
