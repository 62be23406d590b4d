//go:build interop

package clients_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"github.com/keylease/keylease/test/harness"
)

// Over HTTP the SDK signs the payload and sends its checksum in a header; over TLS it sends an unsigned trailer.
func TestGoSDK(t *testing.T) {
	eachTransport(t, func(t *testing.T, s scope) {
		sdk := goSDK{s, s.S3(s.session)}
		t.Run("keys", sdk.keys)
		t.Run("checksums", sdk.checksums)
		t.Run("multipart", sdk.multipart)
		t.Run("gzip", sdk.gzip)
		t.Run("conditional reads", sdk.conditionalReads)
		t.Run("outside", sdk.outside)
		t.Run("presigned", sdk.presigned)
	})
}

type goSDK struct {
	scope
	client *s3.Client
}

// notKept has the names that a store itself does not hold as an object with content, or lists as another.
var notKept = map[string][]string{"seaweedfs": {"folder/", "back\\slash"}, "versitygw": {"folder/"}}

func (s goSDK) keys(t *testing.T) {
	names := append([]string{"folder/", " edges ", "back\\slash", "tab\there", "...", "[{^|`}]"}, awkwardNames...)
	names = slices.DeleteFunc(names, func(name string) bool { return slices.Contains(notKept[s.store], name) })
	var objects []types.ObjectIdentifier
	for _, name := range names {
		harness.Check(t, harness.Put(t, s.client, s.bucket, "in/a/"+name, []byte(name)))
		_, err := s.client.CopyObject(t.Context(), &s3.CopyObjectInput{
			Bucket: &s.bucket, Key: new("in/b/" + name), CopySource: new(s.bucket + "/" + httpbinding.EscapePath("in/a/"+name, false)),
		})
		harness.Check(t, err)
		harness.WantObject(t, s.client, s.bucket, "in/b/"+name, []byte(name))
		objects = append(objects, types.ObjectIdentifier{Key: new("in/b/" + name)})
	}

	var listed []string
	pages := s3.NewListObjectsV2Paginator(s.client, &s3.ListObjectsV2Input{Bucket: &s.bucket, Prefix: new("in/b/"), MaxKeys: aws.Int32(3)})
	for pages.HasMorePages() {
		page, err := pages.NextPage(t.Context())
		harness.Check(t, err)
		for _, object := range page.Contents {
			listed = append(listed, (*object.Key)[len("in/b/"):])
		}
	}
	wantNames(t, listed, names)

	_, err := s.client.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: &s.bucket, Delete: &types.Delete{Objects: objects}})
	harness.Check(t, err)
	s.wantKeys(t, "in/b/")
}

func (s goSDK) checksums(t *testing.T) {
	for _, algorithm := range []types.ChecksumAlgorithm{"CRC32", "CRC32C", "CRC64NVME", "SHA1", "SHA256"} {
		for _, body := range [][]byte{{}, large[:200_000]} {
			key := "in/sum/" + string(algorithm)
			_, err := s.client.PutObject(t.Context(), &s3.PutObjectInput{
				Bucket: &s.bucket, Key: &key, Body: bytes.NewReader(body), ChecksumAlgorithm: algorithm,
			})
			harness.Check(t, err)
			harness.WantObject(t, s.client, s.bucket, key, body)
		}
	}
}

func (s goSDK) multipart(t *testing.T) {
	key := "in/multi part+"
	upload, err := s.client.CreateMultipartUpload(t.Context(), &s3.CreateMultipartUploadInput{
		Bucket: &s.bucket, Key: &key, ChecksumAlgorithm: types.ChecksumAlgorithmCrc32,
	})
	harness.Check(t, err)
	var parts []types.CompletedPart
	for body := range slices.Chunk(large, partSize) {
		number := int32(len(parts) + 1)
		part, err := s.client.UploadPart(t.Context(), &s3.UploadPartInput{
			Bucket: &s.bucket, Key: &key, UploadId: upload.UploadId, PartNumber: &number, Body: bytes.NewReader(body),
		})
		harness.Check(t, err)
		parts = append(parts, types.CompletedPart{PartNumber: &number, ETag: part.ETag, ChecksumCRC32: part.ChecksumCRC32})
	}
	listed, err := s.client.ListParts(t.Context(), &s3.ListPartsInput{Bucket: &s.bucket, Key: &key, UploadId: upload.UploadId})
	harness.Check(t, err)
	if len(listed.Parts) != len(parts) {
		t.Errorf("listed %d parts, want %d", len(listed.Parts), len(parts))
	}
	_, err = s.client.CompleteMultipartUpload(t.Context(), &s3.CompleteMultipartUploadInput{
		Bucket: &s.bucket, Key: &key, UploadId: upload.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	harness.Check(t, err)
	harness.WantObject(t, s.client, s.bucket, key, large)

	acrossParts, err := s.client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: &key, Range: new("bytes=5242870-5242889")})
	harness.Check(t, err)
	wantBody(t, acrossParts.Body, large[partSize-10:partSize+10])
	if s.store != "ozone" { // which serves the whole object
		_, err = s.client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: &key, Range: new("bytes=99999999-")})
		harness.WantCode(t, err, "InvalidRange")
	}
}

func (s goSDK) gzip(t *testing.T) {
	var compressed bytes.Buffer
	writer := gzip.NewWriter(&compressed)
	_, err := writer.Write(bytes.Repeat([]byte("row\n"), 1000))
	harness.Check(t, err)
	harness.Check(t, writer.Close())
	_, err = s.client.PutObject(t.Context(), &s3.PutObjectInput{
		Bucket: &s.bucket, Key: new("in/rows.csv"), Body: bytes.NewReader(compressed.Bytes()),
		ContentEncoding: new("gzip"), ContentType: new("text/csv"), Metadata: map[string]string{"origin": "a  b"},
	})
	harness.Check(t, err)

	object, err := s.client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: new("in/rows.csv")})
	harness.Check(t, err)
	wantBody(t, object.Body, compressed.Bytes())
	if s.store == "ozone" {
		t.Skip("Ozone returns none of these headers with an object")
	}
	got := []string{aws.ToString(object.ContentEncoding), aws.ToString(object.ContentType), object.Metadata["origin"]}
	if want := []string{"gzip", "text/csv", "a  b"}; !slices.Equal(got, want) {
		t.Errorf("headers are %q, want %q", got, want)
	}
}

func (s goSDK) conditionalReads(t *testing.T) {
	key := "in/conditional"
	put, err := s.client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &s.bucket, Key: &key})
	harness.Check(t, err)
	_, err = s.client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: &key, IfNoneMatch: put.ETag})
	harness.WantCode(t, err, "NotModified")
	_, err = s.client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: &key, IfMatch: new(`"other"`)})
	harness.WantCode(t, err, "PreconditionFailed")
}

func (s goSDK) outside(t *testing.T) {
	harness.WantCode(t, harness.Put(t, s.client, s.bucket, "out/secret", large), "AccessDenied")
	_, err := harness.Get(t, s.client, s.bucket, "out/secret")
	harness.WantCode(t, err, "AccessDenied")
	_, err = s.client.ListBuckets(t.Context(), nil)
	harness.WantCode(t, err, "AccessDenied")
	s.wantOutsideUntouched(t)
}

func (s goSDK) presigned(t *testing.T) {
	presigner, key, body := s3.NewPresignClient(s.client), "in/pre signed+%~é", []byte("sent later")
	put, err := presigner.PresignPutObject(t.Context(), &s3.PutObjectInput{Bucket: &s.bucket, Key: &key})
	harness.Check(t, err)
	if status, reply := s.fetch(t, http.MethodPut, put.URL, body); status != http.StatusOK {
		t.Fatalf("presigned PUT: status %d, body %s", status, reply)
	}
	get, err := presigner.PresignGetObject(t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: &key})
	harness.Check(t, err)
	s.wantURLsToDieWithSession(t, body, get.URL)
}

func wantBody(t *testing.T, body io.ReadCloser, want []byte) {
	t.Helper()
	defer body.Close()
	if got, err := io.ReadAll(body); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %d bytes %.40q and error %v, want %d bytes %.40q", len(got), got, err, len(want), want)
	}
}
