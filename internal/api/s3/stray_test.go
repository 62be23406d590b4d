package s3_test

import "testing"

func TestStrayParametersAreDroppedButSubresourcesRefused(t *testing.T) {
	g := start(t, "")
	g.put("k", "old")
	for _, query := range []string{"v=1.2.3", "customer_id=7&customer_id=8", "iefix", "1699999", "a=b%3Bc", "id=3&prefix=p", "Content-Type=image%2Fpng"} {
		g.want(g.do(g.Admin, "GET /data/k?"+query, ""), "200", "old")
	}
	for _, query := range []string{"torrent", "append&position=3", "renameObject", "Tagging", "ACL=1", "versionId=1", "partNumber=1", "uploadid=1", "metadata", "tomorrowsSubresource"} {
		g.want(g.do(g.Admin, "PUT /data/k?"+query, "new"), "NotImplemented")
	}
	g.want(g.do(g.Admin, "GET /data?list-type=2&metadata=true", ""), "200", "<Key>k<")
	g.want(g.do(g.Admin, "DELETE /data/k?VersionId=1", ""), "NotImplemented")
	g.want(g.do(g.Admin, "GET /data?Prefix=other/", ""), "NotImplemented")
	g.want(g.do(g.Admin, "PUT /data/k?If-None-Match=*", "new"), "PreconditionFailed")
	g.wantObject("k", "old")

	tampered := g.request(g.Admin, "PUT /data/k?customer_id=7", "new")
	tampered.URL.RawQuery = "customer_id=8"
	g.want(g.send(tampered), "SignatureDoesNotMatch")
	bare := g.request(g.Admin, "PUT /data/k?note=a%3Bb&Content-Type=image%2Fpng", "new")
	bare.URL.RawQuery = "note=a;b&Content-Type=image%2Fpng"
	g.want(g.send(bare), "200")
	g.wantObject("k", "new")
}

func TestAHeaderMayRepeatASignedParameter(t *testing.T) {
	g := start(t, "")
	for value, want := range map[string]string{"blue": "200", "red": "AccessDenied"} {
		r := g.request(g.Admin, "PUT /data/k?x-amz-meta-team=blue", value)
		r.Header.Set("X-Amz-Meta-Team", value)
		g.want(g.send(r), want)
	}
	g.wantObject("k", "blue")
}
