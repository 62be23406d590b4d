//go:build interop

package gateway_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"

	"github.com/keylease/keylease/test/harness"
)

// storeBucket is a bucket made through the gateway on any store, and two ways to it.
type storeBucket struct {
	*harness.Server
	name            *string
	gateway, direct *s3.Client
}

func TestWritesMeanTheSameOnEveryStore(t *testing.T) {
	t.Parallel()
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		server := harness.Start(t, store.Backends())
		for name, test := range map[string]func(storeBucket, *testing.T){
			"cut uploads": storeBucket.cutUploads, "DeleteBucket": storeBucket.deleteBucket, "old versions": storeBucket.oldVersions,
			"missing buckets": storeBucket.missingBuckets, "sub-resources": storeBucket.subresources, "locks": storeBucket.locks, "CORS": storeBucket.cors,
			"reserved folders": storeBucket.reservedFolders, "over a delete marker": storeBucket.overDeleteMarker,
		} {
			t.Run(name, func(t *testing.T) {
				test(storeBucket{server, new(server.Bucket(t)), server.S3(server.Admin), store.S3()}, t)
			})
		}
	})
}

// hangUp ends each PUT halfway through its body.
type hangUp struct{ http.RoundTripper }

func (h hangUp) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Body = io.NopCloser(io.MultiReader(io.LimitReader(request.Body, request.ContentLength/2), iotest.ErrReader(errors.New("hung up"))))
	return h.RoundTripper.RoundTrip(request)
}

func (b storeBucket) cutUploads(t *testing.T) {
	harness.Check(t, harness.Put(t, b.gateway, *b.name, "object", original))
	faulty := *b.Server
	faulty.HTTP = &http.Client{Transport: hangUp{b.HTTP.Transport}}
	unsigned := withSDK(func(_ *s3.PutObjectInput, options *s3.Options, _ []byte) {
		options.HTTPSignerV4 = looseSigner{unsignedPayload: true}
	})
	for range 3 {
		if unsigned(t, &faulty, b.Admin, *b.name, replacement) == nil {
			t.Error("half an upload succeeded")
		}
	}
	faulty.HTTP = &http.Client{Transport: faultyWire{b.HTTP.Transport, flipData}}
	for range 3 {
		harness.WantCode(t, signedChunks(minio.ChecksumNone)(t, &faulty, b.Admin, *b.name, replacement), "SignatureDoesNotMatch")
	}
	// A store that keeps what it got has had time for that once a whole upload has passed.
	harness.Check(t, harness.Put(t, b.gateway, *b.name, "other", replacement))
	harness.WantObject(t, b.direct, *b.name, "object", original)
}

func (b storeBucket) remove(t *testing.T) error {
	_, err := b.gateway.DeleteBucket(t.Context(), &s3.DeleteBucketInput{Bucket: b.name})
	return err
}

func (b storeBucket) deleteBucket(t *testing.T) {
	const key = "deep/in/folders"
	harness.Check(t, harness.Put(t, b.gateway, *b.name, key, original))
	harness.WantCode(t, b.remove(t), "BucketNotEmpty")
	harness.WantObject(t, b.direct, *b.name, key, original)
	_, err := b.gateway.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: b.name, Key: new(key)})
	harness.Check(t, err)
	harness.Check(t, b.remove(t))
	harness.WantCode(t, harness.Put(t, b.gateway, *b.name, key, original), "NoSuchBucket")
	harness.WantCode(t, b.remove(t), "NoSuchBucket")
}

// reservedFolders either hold objects like any other, or refuse them.
func (b storeBucket) reservedFolders(t *testing.T) {
	for _, key := range []string{".uploads/x", ".sgwtmp/x", "a/.uploads/x", "b/.sgwtmp/x", "c/v.versions/x"} {
		if err := harness.Put(t, b.gateway, *b.name, key, original); err != nil {
			t.Logf("%s is refused", key)
			harness.WantCode(t, err, "InvalidArgument")
			harness.WantNoObject(t, b.direct, *b.name, key)
			continue
		}
		harness.WantObject(t, b.gateway, *b.name, key, original)
		all, err := b.gateway.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: b.name})
		if harness.Check(t, err); !slices.ContainsFunc(all.Contents, func(object types.Object) bool { return *object.Key == key }) {
			t.Errorf("%s was written, and is not listed", key)
		}
	}
}

func (b storeBucket) overDeleteMarker(t *testing.T) {
	ctx, key, large := t.Context(), new("k"), bytes.Repeat([]byte("x"), 100_000)
	_, err := b.gateway.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{Bucket: b.name, VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"}})
	if lacks(t, err) {
		return
	}
	harness.Check(t, harness.Put(t, b.gateway, *b.name, *key, original))
	_, err = b.gateway.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: b.name, Key: key})
	harness.Check(t, err)
	_, err = b.gateway.PutObject(ctx, &s3.PutObjectInput{Bucket: b.name, Key: key, Body: bytes.NewReader(large), IfNoneMatch: new("*")})
	harness.Check(t, err)
	harness.WantObject(t, b.direct, *b.name, *key, large)
}

// lacks reports that the store has no such feature. It fails the test on any other error.
func lacks(t *testing.T, err error) bool {
	t.Helper()
	if err != nil {
		harness.WantCode(t, err, "NotImplemented")
		t.Log(err)
	}
	return err != nil
}

func (b storeBucket) oldVersions(t *testing.T) {
	ctx, key := t.Context(), new("k")
	harness.Check(t, harness.Put(t, b.gateway, *b.name, "plain", original))
	_, err := b.gateway.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: b.name, Key: new("plain"), VersionId: new("1234")})
	harness.WantCode(t, err, "InvalidArgument")
	harness.WantObject(t, b.direct, *b.name, "plain", original)
	_, err = b.gateway.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: b.name, Key: new("plain")})
	harness.Check(t, err)

	_, err = b.gateway.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{Bucket: b.name, VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"}})
	if lacks(t, err) {
		return
	}
	old, err := b.gateway.PutObject(ctx, &s3.PutObjectInput{Bucket: b.name, Key: key, Body: bytes.NewReader(original)})
	harness.Check(t, err)
	marker, err := b.gateway.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: b.name, Key: key})
	harness.Check(t, err)
	harness.WantCode(t, b.remove(t), "BucketNotEmpty")
	for _, version := range []*string{old.VersionId, marker.VersionId} {
		_, err = b.gateway.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: b.name, Key: key, VersionId: version})
		harness.Check(t, err)
	}
	harness.Check(t, b.remove(t))
}

func (b storeBucket) missingBuckets(t *testing.T) {
	ctx := t.Context()
	head, err := b.gateway.HeadBucket(ctx, &s3.HeadBucketInput{Bucket: b.name})
	if harness.Check(t, err); aws.ToString(head.BucketRegion) != harness.Region {
		t.Errorf("the bucket's region is %q", aws.ToString(head.BucketRegion))
	}
	absent := []string{harness.UniqueName("absent"), "status", "healthz", "readyz"}
	for _, name := range absent {
		harness.WantCode(t, harness.Put(t, b.gateway, name, "k", original), "NoSuchBucket")
		_, err = b.gateway.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &name, Key: new("k")})
		harness.WantCode(t, err, "NoSuchBucket")
		_, err = b.gateway.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: &name})
		harness.WantCode(t, err, "NoSuchBucket")
		_, err = b.gateway.HeadBucket(ctx, &s3.HeadBucketInput{Bucket: &name})
		harness.WantCode(t, err, "NotFound")
	}
	all, err := b.direct.ListBuckets(ctx, &s3.ListBucketsInput{})
	if harness.Check(t, err); slices.ContainsFunc(all.Buckets, func(found types.Bucket) bool { return slices.Contains(absent, *found.Name) }) {
		t.Error("a write has created a bucket")
	}
}

// subresources either work or are refused, and the object stays as it was.
func (b storeBucket) subresources(t *testing.T) {
	ctx, key := t.Context(), new("k")
	harness.Check(t, harness.Put(t, b.gateway, *b.name, *key, original))
	defer harness.WantObject(t, b.direct, *b.name, *key, original)
	_, _ = b.gateway.PutObjectLegalHold(ctx, &s3.PutObjectLegalHoldInput{Bucket: b.name, Key: key, LegalHold: &types.ObjectLockLegalHold{Status: "OFF"}})
	_, _ = b.gateway.PutObjectRetention(ctx, &s3.PutObjectRetentionInput{Bucket: b.name, Key: key, Retention: &types.ObjectLockRetention{}})
	_, _ = b.gateway.DeleteBucketEncryption(ctx, &s3.DeleteBucketEncryptionInput{Bucket: b.name})
	_, _ = b.gateway.DeleteBucketLifecycle(ctx, &s3.DeleteBucketLifecycleInput{Bucket: b.name})

	wantTags := func(want int) {
		got, err := b.gateway.GetObjectTagging(ctx, &s3.GetObjectTaggingInput{Bucket: b.name, Key: key})
		if harness.Check(t, err); len(got.TagSet) != want {
			t.Errorf("%d tags, want %d", len(got.TagSet), want)
		}
	}
	_, err := b.gateway.PutObjectTagging(ctx, &s3.PutObjectTaggingInput{Bucket: b.name, Key: key, Tagging: &types.Tagging{TagSet: []types.Tag{{Key: key, Value: key}}}})
	if lacks(t, err) {
		return
	}
	wantTags(1)
	_, err = b.gateway.DeleteObjectTagging(ctx, &s3.DeleteObjectTaggingInput{Bucket: b.name, Key: key})
	harness.Check(t, err)
	wantTags(0)
}

// locks shows that the guards let a store that has them set a hold that was never set before.
func (b storeBucket) locks(t *testing.T) {
	ctx, name, key := t.Context(), new(harness.UniqueName("locked")), new("k")
	_, err := b.gateway.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: name, ObjectLockEnabledForBucket: new(true)})
	if lacks(t, err) {
		return
	}
	if _, err := b.direct.GetObjectLockConfiguration(ctx, &s3.GetObjectLockConfigurationInput{Bucket: name}); err != nil {
		t.Log("the store has no object lock:", err)
		return
	}
	harness.Check(t, harness.Put(t, b.gateway, *name, *key, original))
	_, err = b.gateway.PutObjectRetention(ctx, &s3.PutObjectRetentionInput{
		Bucket: name, Key: key, Retention: &types.ObjectLockRetention{Mode: "GOVERNANCE", RetainUntilDate: new(time.Now().Add(time.Minute))},
	})
	if lacks(t, err) {
		return
	}
	for _, status := range []types.ObjectLockLegalHoldStatus{"ON", "OFF"} {
		_, err = b.gateway.PutObjectLegalHold(ctx, &s3.PutObjectLegalHoldInput{Bucket: name, Key: key, LegalHold: &types.ObjectLockLegalHold{Status: status}})
		harness.Check(t, err)
		hold, err := b.gateway.GetObjectLegalHold(ctx, &s3.GetObjectLegalHoldInput{Bucket: name, Key: key})
		if harness.Check(t, err); hold.LegalHold.Status != status {
			t.Errorf("the hold is %s, want %s", hold.LegalHold.Status, status)
		}
	}
}

func (b storeBucket) cors(t *testing.T) {
	const app = "https://app.example.test"
	want := func(method, origin string, status int, allowed string) {
		t.Helper()
		request, err := http.NewRequestWithContext(t.Context(), method, b.S3URL+"/"+*b.name+"/k", nil)
		harness.Check(t, err)
		request.Header = http.Header{"Origin": {origin}, "Access-Control-Request-Method": {http.MethodGet}}
		resp, err := b.HTTP.Do(request)
		harness.Check(t, err)
		resp.Body.Close()
		if got := resp.Header.Get("Access-Control-Allow-Origin"); resp.StatusCode != status || got != allowed {
			t.Errorf("%s from %s: %d for %q, want %d for %q", method, origin, resp.StatusCode, got, status, allowed)
		}
	}
	want(http.MethodOptions, app, http.StatusForbidden, "")
	_, err := b.gateway.PutBucketCors(t.Context(), &s3.PutBucketCorsInput{Bucket: b.name, CORSConfiguration: &types.CORSConfiguration{
		CORSRules: []types.CORSRule{{AllowedOrigins: []string{app}, AllowedMethods: []string{http.MethodGet}}},
	}})
	harness.Check(t, err)
	want(http.MethodOptions, app, http.StatusOK, app)
	want(http.MethodOptions, "https://other.example.test", http.StatusForbidden, "")
	want(http.MethodGet, app, http.StatusForbidden, app)
	_, err = b.gateway.DeleteBucketCors(t.Context(), &s3.DeleteBucketCorsInput{Bucket: b.name})
	harness.Check(t, err)
	want(http.MethodOptions, app, http.StatusForbidden, "")
}

// Over TLS the SDKs send each part's checksum as a trailer, and name it again at completion.
func TestPartsWithTrailersCompleteOnEveryStore(t *testing.T) {
	t.Parallel()
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		server := harness.New(t, store.Backends())
		server.UseTLS(t)
		server.Start(t)
		ctx, client, bucket, key := t.Context(), server.S3(server.Admin), new(server.Bucket(t)), new("k")
		created, err := client.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: bucket, Key: key, ChecksumAlgorithm: "CRC32"})
		harness.Check(t, err)
		part, err := client.UploadPart(ctx, &s3.UploadPartInput{
			Bucket: bucket, Key: key, UploadId: created.UploadId, PartNumber: aws.Int32(1), Body: bytes.NewReader(replacement), ChecksumAlgorithm: "CRC32",
		})
		harness.Check(t, err)
		_, err = client.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
			Bucket: bucket, Key: key, UploadId: created.UploadId,
			MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: aws.Int32(1), ETag: part.ETag, ChecksumCRC32: part.ChecksumCRC32}}},
		})
		harness.Check(t, err)
		harness.WantObject(t, store.S3(), *bucket, *key, replacement)
		left, err := client.ListMultipartUploads(ctx, &s3.ListMultipartUploadsInput{Bucket: bucket})
		if harness.Check(t, err); len(left.Uploads) > 0 {
			t.Errorf("%d uploads are left unfinished", len(left.Uploads))
		}
	})
}
