package local

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/checksum"
)

// startUpload returns the query that names a new upload to key.
func (f *fixture) startUpload(key string, header headers) string {
	f.Helper()
	return "uploadId=" + f.must(call{op: "CreateMultipartUpload", key: key, header: header}).element("UploadId")
}

// sendPart returns the part's entry in the list that completes the upload.
func (f *fixture) sendPart(key, upload string, number int, body string) string {
	f.Helper()
	got := f.must(call{op: "UploadPart", key: key, query: fmt.Sprintf("%s&partNumber=%d", upload, number), body: body})
	return partXML(number, got.header.Get("Etag"))
}

func partXML(number int, etag string) string {
	return fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", number, etag)
}

func complete(key, upload string, header headers, parts ...string) call {
	return call{op: "CompleteMultipartUpload", key: key, query: upload, header: header,
		body: "<CompleteMultipartUpload>" + strings.Join(parts, "") + "</CompleteMultipartUpload>"}
}

func TestMultipart(t *testing.T) {
	f := newFixture(t)
	first, last := noise(1, minPartBytes), "2345"
	f.put("source", "0123456789")
	upload := f.startUpload("k", headers{"Content-Type": "a/b"})
	f.sendPart("k", upload, 2, "replaced")
	part2 := f.sendPart("k", upload, 2, first)
	unused := f.sendPart("k", upload, 3, "unused")
	part7 := partXML(7, f.must(call{op: "UploadPartCopy", key: "k", query: upload + "&partNumber=7", from: "source",
		header: headers{"X-Amz-Copy-Source-Range": "bytes=2-5"}}).element("ETag"))

	listed := f.must(call{op: "ListParts", key: "k", query: upload + "&part-number-marker=2&max-parts=1"})
	f.equal(listed.element("PartNumber")+listed.element("IsTruncated")+listed.element("NextPartNumberMarker"), "3true3")
	f.refuses(call{op: "GetObject", key: "k"}, 404, "NoSuchKey")
	f.refuses(complete("k", upload, nil), 400, "MalformedXML")
	f.refuses(complete("k", upload, nil, part7, part2), 400, "InvalidPartOrder")
	f.refuses(complete("k", upload, nil, part2, part2), 400, "InvalidPartOrder")
	f.refuses(complete("k", upload, nil, partXML(2, "00")), 400, "InvalidPart")
	f.refuses(complete("k", upload, nil, partXML(9, "00")), 400, "InvalidPart")
	f.refuses(complete("k", upload, nil, unused, part7), 400, "EntityTooSmall")
	f.refuses(complete("other", upload, nil, part2), 404, "NoSuchUpload")
	f.refuses(complete("k", upload, headers{"X-Amz-Mp-Object-Size": "1"}, part2), 400, "InvalidRequest")
	f.refuses(complete("k", upload, headers{"If-Match": "*"}, part2), 404, "NoSuchKey")

	sum1, sum2 := md5.Sum([]byte(first)), md5.Sum([]byte(last))
	for range 2 { // a retry gets the same answer
		f.equal(f.must(complete("k", upload, nil, part2, part7)).element("ETag"), fmt.Sprintf(`"%x-2"`, md5.Sum(append(sum1[:], sum2[:]...))))
	}
	f.refuses(complete("k", upload, nil, part2), 404, "NoSuchUpload")
	f.settlesAt(2)
	f.holds("k", first+last)
	across := f.must(call{op: "GetObject", key: "k", header: headers{"Range": "bytes=-6"}})
	f.equal(across.body, first[minPartBytes-2:]+last)
	f.equal(across.header.Get("Content-Type"), "a/b")
	second := f.must(call{op: "GetObject", key: "k", query: "partNumber=2"})
	f.equal(second.body+" of "+second.header.Get("X-Amz-Mp-Parts-Count"), "2345 of 2")
	f.refuses(call{op: "GetObject", key: "k", query: "partNumber=3"}, 400, "InvalidPart")
	attributes := f.must(call{op: "GetObjectAttributes", key: "k", header: headers{"X-Amz-Object-Attributes": "ObjectParts", "X-Amz-Part-Number-Marker": "2"}})
	f.equal(attributes.element("PartsCount")+":"+attributes.element("Size"), "2:4")
	f.must(call{op: "CopyObject", key: "copy", from: "k"})
	f.holds("copy", first+last)
}

func TestEndingAnUploadFreesItsParts(t *testing.T) {
	for _, op := range []string{"AbortMultipartUpload", "DeleteBucket"} {
		f := newFixture(t)
		upload := f.startUpload("k", nil)
		f.sendPart("k", upload, 1, "x")
		f.equal(f.files(), 1)
		f.must(call{op: op, key: "k", query: upload})
		f.must(call{op: "CreateBucket"})
		f.refuses(call{op: "UploadPart", key: "k", query: upload + "&partNumber=1"}, 404, "NoSuchUpload")
		f.settlesAt(0)
	}
}

func digest(algorithm, data string) string {
	known, _ := checksum.ByName(algorithm)
	h := known.New()
	h.Write([]byte(data))
	return string(h.Sum(nil))
}

func TestMultipartChecksums(t *testing.T) {
	f := newFixture(t)
	first, last := noise(1, minPartBytes), "tail"
	encode := func(sum string) string { return base64.StdEncoding.EncodeToString([]byte(sum)) }
	for _, c := range []struct{ algorithm, asked, kind, want string }{
		{"SHA256", "", composite, encode(digest("SHA256", digest("SHA256", first)+digest("SHA256", last))) + "-2"},
		{"CRC32", fullObject, fullObject, encode(digest("CRC32", first+last))},
		{"CRC64NVME", "", fullObject, encode(digest("CRC64NVME", first+last))},
	} {
		name := "X-Amz-Checksum-" + c.algorithm
		upload := f.startUpload("k", headers{"X-Amz-Checksum-Algorithm": c.algorithm, "X-Amz-Checksum-Type": c.asked})
		f.refuses(call{op: "UploadPart", key: "k", query: upload + "&partNumber=1", header: headers{"X-Amz-Checksum-Crc32c": "AAAAAA=="}}, 400, "InvalidRequest")
		parts := f.sendPart("k", upload, 1, first) + f.sendPart("k", upload, 2, last)
		wrongPart := strings.Replace(parts, "</Part>", fmt.Sprintf("<Checksum%s>AAAA</Checksum%[1]s></Part>", c.algorithm), 1)
		f.refuses(complete("k", upload, nil, wrongPart), 400, "InvalidPart")
		f.refuses(complete("k", upload, headers{name: "AAAA"}, parts), 400, "BadDigest")
		f.refuses(complete("k", upload, headers{"X-Amz-Checksum-Type": "OTHER"}, parts), 400, "BadDigest")
		f.refuses(complete("k", upload, headers{"X-Amz-Checksum-Sha1": "AAAA"}, parts), 400, "InvalidRequest")
		f.equal(f.must(complete("k", upload, headers{name: c.want}, parts)).element("Checksum"+c.algorithm), c.want)

		enabled := headers{"X-Amz-Checksum-Mode": "ENABLED"}
		whole := f.must(call{op: "HeadObject", key: "k", header: enabled}).header
		f.equal(whole.Get(name)+whole.Get("X-Amz-Checksum-Type"), c.want+c.kind)
		f.equal(f.must(call{op: "HeadObject", key: "k", query: "partNumber=2", header: enabled}).header.Get(name), encode(digest(c.algorithm, last)))
	}
}

func TestJoinedCRCsEqualTheCRCOfTheWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for algorithm, polynomial := range crcPolynomials {
		for i := range 50 {
			a, b := noise(1, random.IntN(100)), noise(2, i*random.IntN(1000))
			got := joinCRCs(polynomial, []byte(digest(algorithm, a)), []byte(digest(algorithm, b)), int64(len(b)))
			if want := digest(algorithm, a+b); string(got) != want {
				t.Fatalf("%s of %d+%d bytes: got %x, want %x", algorithm, len(a), len(b), got, want)
			}
		}
	}
}
