//go:build interop

package scope_test

import (
	"bytes"
	"fmt"
	"net/url"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/keylease/keylease/test/harness"
)

// These show that the guards cost honest clients nothing.

// pages returns the keys and folders of each kind of listing, read so many at a time.
func pages(t *testing.T, client *s3.Client, bucket, prefix, delimiter string, size int32, encoding types.EncodingType) map[string][]string {
	found, asked := map[string][]string{}, 0
	add := func(kind string, said types.EncodingType, objects []types.Object, folders []types.CommonPrefix) {
		for _, folder := range folders {
			objects = append(objects, types.Object{Key: folder.Prefix})
		}
		for _, object := range objects {
			found[kind] = append(found[kind], decoded(said, object.Key))
		}
		slices.Sort(found[kind])
		if asked++; asked > 100 {
			t.Fatalf("%s does not end: %q", kind, found[kind])
		}
	}
	for in := (s3.ListObjectsV2Input{Bucket: &bucket, Prefix: &prefix, Delimiter: &delimiter, MaxKeys: &size, EncodingType: encoding}); ; {
		page, err := client.ListObjectsV2(t.Context(), &in)
		harness.Check(t, err)
		add("ListObjectsV2", page.EncodingType, page.Contents, page.CommonPrefixes)
		if in.ContinuationToken = page.NextContinuationToken; !aws.ToBool(page.IsTruncated) {
			break
		}
	}
	for in := (s3.ListObjectsInput{Bucket: &bucket, Prefix: &prefix, Delimiter: &delimiter, MaxKeys: &size}); ; {
		page, err := client.ListObjects(t.Context(), &in)
		harness.Check(t, err)
		add("ListObjects", "", page.Contents, page.CommonPrefixes)
		if in.Marker = page.NextMarker; !aws.ToBool(page.IsTruncated) {
			break
		}
	}
	return found
}

func decoded(said types.EncodingType, text *string) string {
	if plain, err := url.QueryUnescape(*text); err == nil && said != "" {
		return plain
	}
	return *text
}

func TestListingsAreWhole(t *testing.T) {
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		server := harness.Start(t, store.Backends())
		bucket, direct := server.Bucket(t), store.S3()
		const folder = "a+b é%20/"
		for _, key := range []string{"0", folder + "1", folder + "2 &<", folder + "d+/1", folder + "d+/2", folder + "e/1", folder + "z%41", "z"} {
			harness.Check(t, harness.Put(t, direct, bucket, key, []byte("1")))
		}
		client := server.S3(server.Session(t, harness.PrefixPolicy(bucket, folder)))
		for delimiter, want := range map[string][]string{"": {"1", "2 &<", "d+/1", "d+/2", "e/1", "z%41"}, "/": {"1", "2 &<", "d+/", "e/", "z%41"}} {
			for i := range want {
				want[i] = folder + want[i]
			}
			for _, size := range []int32{1, 2, 1000} {
				for _, encoding := range []types.EncodingType{"", "url"} {
					got := pages(t, client, bucket, folder, delimiter, size, encoding)
					for _, kind := range []string{"ListObjects", "ListObjectsV2"} {
						if !slices.Equal(got[kind], want) {
							t.Errorf("%s by %d, delimiter %q, encoding %q:\ngot  %q\nwant %q", kind, size, delimiter, encoding, got[kind], want)
						}
					}
				}
			}
		}
	})
}

func TestUploadsOutliveTheNode(t *testing.T) {
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		server, ctx := harness.Start(t, store.Backends()), t.Context()
		bucket := server.Bucket(t)
		client, ids := server.S3(server.Admin), map[string]*string{}
		for i, key := range []string{"in/plain", "in/a b+é%41&", `in/x\y`, "in/plain-2"} {
			creator := []*s3.Client{client, store.S3()}[i%2]
			created, err := creator.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &bucket, Key: &key})
			harness.Check(t, err)
			ids[key] = created.UploadId
		}
		server.Restart(t)

		listed, err := client.ListMultipartUploads(ctx, &s3.ListMultipartUploadsInput{Bucket: &bucket, Prefix: new("in/plain")})
		harness.Check(t, err)
		if !slices.ContainsFunc(listed.Uploads, func(u types.MultipartUpload) bool { return *u.UploadId == *ids["in/plain"] }) {
			t.Errorf("the listing lacks the id that the upload was created with: %+v", listed.Uploads)
		}
		_, err = client.ListParts(ctx, &s3.ListPartsInput{Bucket: &bucket, Key: new("in/plain"), UploadId: ids["in/plain-2"]})
		harness.WantCode(t, err, "NoSuchUpload")
		for key, id := range ids {
			part, err := client.UploadPart(ctx, &s3.UploadPartInput{Bucket: &bucket, Key: &key, UploadId: id, PartNumber: aws.Int32(1), Body: bytes.NewReader([]byte(key))})
			harness.Check(t, err)
			_, err = client.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
				Bucket: &bucket, Key: &key, UploadId: id,
				MultipartUpload: &types.CompletedMultipartUpload{Parts: []types.CompletedPart{{PartNumber: aws.Int32(1), ETag: part.ETag}}},
			})
			harness.Check(t, err)
			harness.WantObject(t, store.S3(), bucket, key, []byte(key))
		}
	})
}

func TestFolderMarkersWork(t *testing.T) {
	harness.EachRemoteStore(t, func(t *testing.T, store *harness.Store) {
		server := harness.Start(t, store.Backends())
		bucket := server.Bucket(t)
		client := server.S3(server.Session(t, harness.PrefixPolicy(bucket, "r/")))
		for _, key := range []string{"r/sub/", "r/", "r/"} {
			harness.Check(t, harness.Put(t, client, bucket, key, nil))
			harness.WantObject(t, client, bucket, key, nil)
			_, err := client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: &key})
			harness.Check(t, err)
		}
		result, err := client.DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: &bucket, Delete: &types.Delete{Objects: []types.ObjectIdentifier{{Key: new("r/")}}}})
		if harness.Check(t, err); len(result.Deleted) != 1 {
			t.Errorf("deleting a marker that is gone: %+v", result.Errors)
		}
	})
}

// Ceph files a version under ID_KEY, so the id ID_secret with the key k would name a version of secret_k.
func TestAVersionIDDoesNotExtendAKeyOnCeph(t *testing.T) {
	ceph := harness.NewCeph(t)
	server := harness.Start(t, ceph.Backends())
	bucket, client := server.Bucket(t), server.S3(server.Admin)
	_, err := client.PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{Bucket: &bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: "Enabled"}})
	harness.Check(t, err)
	harness.Check(t, harness.Put(t, client, bucket, "k", []byte("open")))
	secret, err := client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &bucket, Key: new("secret_k")})
	harness.Check(t, err)
	_, err = client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: &bucket, Key: new("k"), VersionId: new(*secret.VersionId + "_secret")})
	harness.WantCode(t, err, "InvalidArgument")
}

func TestOddNamesOnCephStayReachable(t *testing.T) {
	ceph := harness.NewCeph(t)
	server := harness.Start(t, ceph.Backends())
	bucket := server.Bucket(t)
	inFolder := []string{
		`p/a\b`, `p/a\\b`, "p/a?b?c", "p/?", "p/a?versionId=1", "p/d/", "p/k.versions/1", "p/k.versions", "p/.versions/1", "p/d__XLDIR__", "p/.uploads/1",
	}
	atTop := []string{fmt.Sprintf(".uploads/%032d/1", 0), ".sgwtmp/a", `.uploads\a`, ".uploads", `\`, `\a`, "p/", `p/\`, "?acl", ".snapshot/a/b"}
	for keys, creds := range map[*[]string]aws.Credentials{&inFolder: server.Session(t, harness.PrefixPolicy(bucket, "p/")), &atTop: server.Admin} {
		client := server.S3(creds)
		for _, key := range *keys {
			t.Run(key, func(t *testing.T) {
				harness.Check(t, harness.Put(t, ceph.S3(), bucket, key, []byte(key)))
				harness.WantObject(t, client, bucket, key, []byte(key))
				if got := pages(t, client, bucket, key, "", 1, "url")["ListObjectsV2"]; !slices.Contains(got, key) {
					t.Errorf("it is not listed: %q", got)
				}
				harness.Check(t, harness.Put(t, client, bucket, key, []byte("new")))
				harness.WantObject(t, ceph.S3(), bucket, key, []byte("new"))
				_, err := client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: &key})
				harness.Check(t, err)
				harness.WantNoObject(t, ceph.S3(), bucket, key)
			})
		}
	}
}
