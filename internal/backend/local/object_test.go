package local

import (
	"crypto/md5"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/backend"
)

func TestAnyKeyWorksAndSurvivesRestart(t *testing.T) {
	f := newFixture(t)
	keys := []string{"a", "a/", "a/b", "A", "a//b", "..", "../../../escaped", "/", "//", ".", `..\..\x`, "CON", "nul\x00byte",
		"é", "e\u0301", "' OR 1=1 --", "<&>", strings.Repeat("k", maxKeyBytes)}
	sizes := []int{0, 1, maxInline, maxInline + 1}
	for i, key := range keys {
		body := noise(byte(i), sizes[i%4])
		f.equal(f.put(key, body).header.Get("Etag"), fmt.Sprintf(`"%x"`, md5.Sum([]byte(body))))
	}
	f.equal(f.Close(), nil)
	f = openFixture(t, f.dir)
	for i, key := range keys {
		f.holds(key, noise(byte(i), sizes[i%4]))
	}
	f.equal(f.files(), len(keys)/4)
}

func TestMetadataAndTags(t *testing.T) {
	f := newFixture(t)
	stored := headers{"Content-Type": "text/x", "Cache-Control": "no-cache", "X-Amz-Meta-Latin": "caf\xe9&=", "Content-Encoding": "gzip"}
	f.must(call{op: "PutObject", key: "k", body: "x", header: stored})
	got := f.must(call{op: "HeadObject", key: "k"})
	for name, value := range stored {
		f.equal(got.header.Get(name), value)
	}
	f.equal(got.header.Get("Content-Length"), "1")
	f.equal(f.must(call{op: "GetObject", key: "k", query: "response-content-type=a/b"}).header.Get("Content-Type"), "a/b")
	f.equal(f.must(call{op: "GetObject", key: "k"}).header.Get("Content-Type"), "text/x")

	f.must(call{op: "PutObject", key: "k", header: headers{"X-Amz-Tagging": "b=1&a"}})
	got = f.must(call{op: "GetObject", key: "k"})
	f.equal(got.header.Get("X-Amz-Meta-Latin"), "")
	f.equal(got.header.Get("X-Amz-Tagging-Count"), "2")
	f.equal(f.must(call{op: "GetObjectTagging", key: "k"}).element("Key"), "a,b")
	f.must(call{op: "PutObjectTagging", key: "k", body: tagsXML("c")})
	f.equal(f.must(call{op: "GetObjectTagging", key: "k"}).element("Key"), "c")
	f.must(call{op: "DeleteObjectTagging", key: "k"})
	f.equal(f.must(call{op: "GetObjectTagging", key: "k"}).element("Key"), "")
}

func tagsXML(keys ...string) string {
	return "<Tagging><TagSet><Tag><Key>" + strings.Join(keys, "</Key><Value>v</Value></Tag><Tag><Key>") + "</Key><Value>v</Value></Tag></TagSet></Tagging>"
}

func TestRanges(t *testing.T) {
	f := newFixture(t)
	for _, size := range []int{10, maxInline + 10} {
		body := noise(1, size)
		f.put("k", body)
		for spec, want := range map[string]span{
			"2-4": {2, 3}, "7-": {7, int64(size) - 7}, "-3": {int64(size) - 3, 3}, "-99999": {0, int64(size)},
			"1-99999999999999999999": {1, int64(size) - 1},
		} {
			got := f.must(call{op: "GetObject", key: "k", header: headers{"Range": "bytes=" + spec}})
			f.equal(got.status, http.StatusPartialContent)
			f.equal(got.body, body[want.start:want.start+want.length])
			f.equal(got.header.Get("Content-Length"), fmt.Sprint(want.length))
			f.equal(got.header.Get("Content-Range"), fmt.Sprintf("bytes %d-%d/%d", want.start, want.start+want.length-1, size))
		}
		for _, ignored := range []headers{{"Range": "bytes=4-2"}, {"Range": "bytes=0-1,3-4"}, {"Range": "0-1"}, {"Range": "bytes=0-1", "If-Range": `"old"`}} {
			got := f.must(call{op: "GetObject", key: "k", header: ignored})
			f.equal(got.status, http.StatusOK)
			f.equal(got.body, body)
		}
		f.refuses(call{op: "GetObject", key: "k", header: headers{"Range": fmt.Sprintf("bytes=%d-", size)}}, 416, "InvalidRange")
		f.refuses(call{op: "GetObject", key: "k", header: headers{"Range": "bytes=-0"}}, 416, "InvalidRange")
	}
}

func TestConditionalReads(t *testing.T) {
	f := newFixture(t)
	etag := f.put("k", "x").header.Get("Etag")
	modified := f.must(call{op: "HeadObject", key: "k"}).header.Get("Last-Modified")
	past := time.Unix(0, 0).UTC().Format(http.TimeFormat)
	for _, c := range []struct {
		header headers
		want   int
	}{
		{headers{"If-Match": `"a", ` + etag}, 200},
		{headers{"If-Match": `"a"`}, 412},
		{headers{"If-None-Match": "W/" + etag}, 304},
		{headers{"If-Modified-Since": modified}, 304},
		{headers{"If-Modified-Since": past}, 200},
		{headers{"If-Modified-Since": "nonsense"}, 200},
		{headers{"If-Unmodified-Since": past}, 412},
		{headers{"If-Unmodified-Since": modified}, 200},
		{headers{"If-Match": etag, "If-Unmodified-Since": past}, 200},
		{headers{"If-None-Match": etag, "If-Modified-Since": past}, 304},
	} {
		if got := f.do(call{op: "GetObject", key: "k", header: c.header}).status; got != c.want {
			t.Errorf("%v: got %d, want %d", c.header, got, c.want)
		}
	}
}

func TestConditionalWritesAndDeletes(t *testing.T) {
	f := newFixture(t)
	for _, body := range []string{"small", noise(1, maxInline+1)} {
		f.refuses(call{op: "PutObject", key: "k", body: body, header: headers{"If-Match": "*"}}, 404, "NoSuchKey")
		etag := f.must(call{op: "PutObject", key: "k", body: "first", header: headers{"If-None-Match": "*"}}).header.Get("Etag")
		f.refuses(call{op: "PutObject", key: "k", body: body, header: headers{"If-None-Match": "*"}}, 412, "PreconditionFailed")
		f.refuses(call{op: "PutObject", key: "k", body: body, header: headers{"If-Match": "other"}}, 412, "PreconditionFailed")
		f.holds("k", "first")
		etag = f.must(call{op: "PutObject", key: "k", body: body, header: headers{"If-Match": etag}}).header.Get("Etag")
		for _, wrong := range []headers{{"If-Match": "other"}, {"X-Amz-If-Match-Size": "1"}, {"X-Amz-If-Match-Last-Modified-Time": "2015-01-01T00:00:00Z"}} {
			f.refuses(call{op: "DeleteObject", key: "k", header: wrong}, 412, "PreconditionFailed")
		}
		f.holds("k", body)
		modified := f.must(call{op: "HeadObject", key: "k"}).header.Get("Last-Modified")
		f.must(call{op: "DeleteObject", key: "k", query: "versionId=null",
			header: headers{"If-Match": etag, "X-Amz-If-Match-Size": fmt.Sprint(len(body)), "X-Amz-If-Match-Last-Modified-Time": modified}})
		f.refuses(call{op: "GetObject", key: "k"}, 404, "NoSuchKey")
		f.refuses(call{op: "DeleteObject", key: "k", header: headers{"If-Match": etag}}, 404, "NoSuchKey")
	}
	f.settlesAt(0)
}

func TestBatchDelete(t *testing.T) {
	f := newFixture(t)
	for _, key := range []string{" a ", "b", "c"} {
		f.put(key, "x")
	}
	got := f.must(call{op: "DeleteObjects", body: `<Delete><Object><Key> a </Key><VersionId>null</VersionId></Object>
		<Object><Key>b</Key><ETag>other</ETag></Object><Object><Key>c</Key><VersionId>7</VersionId></Object>
		<Object><Key>absent</Key></Object></Delete>`})
	f.equal(got.element("Key"), " a ,absent,b,c")
	f.equal(got.element("Code"), "PreconditionFailed,InvalidArgument")
	f.equal(f.must(call{op: "DeleteObjects", body: "<Delete><Quiet>true</Quiet><Object><Key>c</Key></Object></Delete>"}).element("Key"), "")
	f.equal(f.must(call{op: "ListObjects"}).element("Key"), "b")
}

func TestCopy(t *testing.T) {
	f := newFixture(t)
	body := noise(1, 3*maxInline)
	etag := f.must(call{op: "PutObject", key: "from", body: body, header: headers{"X-Amz-Meta-A": "1", "X-Amz-Tagging": "t=1"}}).header.Get("Etag")
	f.equal(f.must(call{op: "CopyObject", key: "kept", from: "from", header: headers{"X-Amz-Meta-A": "2"}}).element("ETag"), etag)
	f.must(call{op: "CopyObject", key: "from", from: "from",
		header: headers{"X-Amz-Meta-A": "2", "X-Amz-Metadata-Directive": "REPLACE", "X-Amz-Tagging-Directive": "REPLACE"}})
	for key, want := range map[string]string{"kept": "1,1", "from": "2,"} {
		f.holds(key, body)
		header := f.must(call{op: "HeadObject", key: key}).header
		f.equal(header.Get("X-Amz-Meta-A")+","+header.Get("X-Amz-Tagging-Count"), want)
	}
	f.must(call{op: "DeleteObject", key: "from"})
	f.settlesAt(1)
	f.holds("kept", body)
}

// The values are the published check values of "123456789".
func TestChecksumsAreStored(t *testing.T) {
	f := newFixture(t)
	read := func(key, algorithm string, extra ...string) string {
		header := headers{"X-Amz-Checksum-Mode": "ENABLED", "Range": strings.Join(extra, "")}
		return f.must(call{op: "GetObject", key: key, header: header}).header.Get("X-Amz-Checksum-" + algorithm)
	}
	f.put("default", "123456789")
	f.equal(read("default", "CRC64NVME"), "rosUhgp5mIg=")
	f.equal(read("default", "CRC64NVME", "bytes=1-2"), "")
	f.equal(f.must(call{op: "GetObject", key: "default"}).header.Get("X-Amz-Checksum-Crc64nvme"), "")

	f.must(call{op: "PutObject", key: "header", body: "123456789", header: headers{"X-Amz-Checksum-Crc32": "y/Q5Jg=="}})
	f.equal(read("header", "CRC32"), "y/Q5Jg==")

	req := call{op: "PutObject", key: "trailer", body: "123456789"}.request()
	req.Trailer = &backend.Trailer{Name: "x-amz-checksum-crc32c", Value: func() string {
		f.equal(req.Body.(*strings.Reader).Len(), 0)
		return "4waSgw=="
	}}
	_, err := f.try(req)
	f.equal(err, nil)
	f.equal(read("trailer", "CRC32C"), "4waSgw==")

	f.must(call{op: "CopyObject", key: "copy", from: "trailer", header: headers{"X-Amz-Checksum-Algorithm": "CRC32"}})
	got := f.must(call{op: "GetObjectAttributes", key: "copy", header: headers{"X-Amz-Object-Attributes": "Checksum, ObjectSize,ObjectParts"}})
	f.equal(got.element("ChecksumCRC32")+got.element("ChecksumType")+got.element("ObjectSize")+got.element("PartsCount"), "y/Q5Jg==FULL_OBJECT9")
}
