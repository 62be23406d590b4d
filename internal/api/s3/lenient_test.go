package s3_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
)

func TestAnUploadIsJudgedByItsCreation(t *testing.T) {
	g := start(t, "")
	const demand = `"Condition":{"StringNotEquals":{"s3:RequestObjectTag/Class":"open"}}`
	user := g.user(allow("PutObject PutObjectTagging", "data/*"), statement("Deny", "PutObject", "data/*", demand))
	create := func(creds aws.Credentials, headers ...string) string {
		created := g.want(g.do(creds, "POST /data/k?uploads", "", headers...), "200")
		return "/data/k?uploadId=" + regexp.MustCompile(`<UploadId>(.*?)<`).FindStringSubmatch(created.body)[1]
	}
	g.want(g.do(user, "POST /data/k?uploads", ""), "AccessDenied")
	tagged, untagged := create(user, "X-Amz-Tagging: Class=open"), create(g.Admin)

	g.Restart("")
	g.want(g.do(user, "PUT "+untagged+"&partNumber=1", "text", "X-Amz-Tagging: Class=open"), "AccessDenied")
	part := g.want(g.do(user, "PUT "+tagged+"&partNumber=1", "text"), "200")
	g.want(g.do(user, "POST "+tagged, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+part.Header.Get("ETag")+"</ETag></Part></CompleteMultipartUpload>"), "200")
	g.wantObject("k", "text")
}

func TestIgnoredACLsGrantNothing(t *testing.T) {
	g := start(t, "{s3: {ignore_acl_grants: true}, allow_anonymous: true}")
	g.put("k", "text", "X-Amz-Acl: public-read")
	g.want(g.do(g.Admin, "PUT /data/k?acl", "", "X-Amz-Acl: public-read-write"), "200")
	g.want(g.do(g.Admin, "PUT /data/k?acl", "", `X-Amz-Grant-Read: uri="http://acs.amazonaws.com/groups/global/AllUsers"`), "200")
	g.want(g.do(aws.Credentials{}, "GET /data/k", ""), "AccessDenied")

	user := g.user(allow("PutObject", "data/*"), statement("Deny", "PutObject", "data/*", `"Condition":{"StringEquals":{"s3:x-amz-acl":"public-read"}}`))
	g.want(g.do(user, "PUT /data/k", "new", "X-Amz-Acl: public-read"), "AccessDenied")
	g.want(g.do(user, "PUT /data/k", "new", "X-Amz-Acl: Public-Read"), "AccessControlListNotSupported")
	g.wantObject("k", "text")
}

func TestTagsInCreateBucket(t *testing.T) {
	g := start(t, "")
	tags := func(team string) string {
		return "<CreateBucketConfiguration><Tags><Tag><Key>team</Key><Value>" + team + "</Value></Tag></Tags></CreateBucketConfiguration>"
	}
	g.want(g.do(g.user(allow("CreateBucket", "*")), "PUT /fresh", tags("blue")), "AccessDenied")
	blue := g.user(statement("Allow", "CreateBucket TagResource", "*", `"Condition":{"StringEquals":{"aws:RequestTag/team":"blue"}}`))
	g.want(g.do(blue, "PUT /fresh", tags("red")), "AccessDenied")
	g.want(g.do(blue, "PUT /fresh", tags("blue")), "200")
	g.want(g.do(g.Admin, "PUT /fresh", tags("red")), "BucketAlreadyOwnedByYou")
	g.want(g.do(g.Admin, "GET /fresh?tagging", ""), "200", "<Value>blue</Value>")
	control := g.do(g.Admin, "GET /v20180820/tags/arn:aws:s3:::fresh", "", "X-Amz-Account-Id: 000000000000")
	if !strings.Contains(control.body, "<ErrorResponse><Error><Code>MethodNotAllowed</Code>") {
		t.Errorf("S3 Control's clients find no code in %s", control.body)
	}
}

func TestInvalidRangeTellsTheSize(t *testing.T) {
	g := start(t, "")
	g.put("k", "text")
	g.want(g.do(g.Admin, "GET /data/k", "", "Range: bytes=9-"), "InvalidRange", "<ActualObjectSize>4</ActualObjectSize>")
}
