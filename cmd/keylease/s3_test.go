package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/rogpeppe/go-internal/testscript"
)

const s3Usage = "[!] s3 (buckets | mb BUCKET | policy BUCKET | ls BUCKET[/PREFIX] | put BUCKET/KEY | get BUCKET/KEY)"

// sdkConfig is a stock SDK's view of the script's environment.
func sdkConfig(ts *testscript.TestScript) aws.Config {
	return aws.Config{
		Region:       ts.Getenv("AWS_REGION"),
		BaseEndpoint: aws.String(ts.Getenv("AWS_ENDPOINT_URL")),
		Credentials: credentials.NewStaticCredentialsProvider(
			ts.Getenv("AWS_ACCESS_KEY_ID"), ts.Getenv("AWS_SECRET_ACCESS_KEY"), ts.Getenv("AWS_SESSION_TOKEN")),
	}
}

// expect writes an SDK's error to stderr, and fails the script unless "!" foretold it.
func expect(ts *testscript.TestScript, negated bool, err error) {
	if err != nil {
		fmt.Fprintln(ts.Stderr(), err)
	}
	if negated != (err != nil) {
		ts.Fatalf("unexpected outcome; the error is %v", err)
	}
}

// s3 makes one call with the AWS SDK; see s3Usage. An object's content is its key, and a policy is the file BUCKET.json.
func s3Command(ts *testscript.TestScript, negated bool, args []string) {
	usage(ts, len(args) == 2 || len(args) == 1 && args[0] == "buckets", s3Usage)
	bucket, key, _ := strings.Cut(args[len(args)-1], "/")
	ctx, client, stdout := context.Background(), s3.NewFromConfig(sdkConfig(ts)), ts.Stdout()
	var err error
	switch args[0] {
	case "buckets":
		var list *s3.ListBucketsOutput
		if list, err = client.ListBuckets(ctx, nil); err == nil {
			for _, entry := range list.Buckets {
				fmt.Fprintln(stdout, *entry.Name)
			}
		}
	case "mb":
		_, err = client.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: &bucket})
	case "policy":
		_, err = client.PutBucketPolicy(ctx, &s3.PutBucketPolicyInput{Bucket: &bucket, Policy: new(ts.ReadFile(bucket + ".json"))})
	case "ls":
		var list *s3.ListObjectsV2Output
		if list, err = client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: &bucket, Prefix: &key}); err == nil {
			for _, entry := range list.Contents {
				fmt.Fprintln(stdout, *entry.Key)
			}
		}
	case "put":
		_, err = client.PutObject(ctx, &s3.PutObjectInput{Bucket: &bucket, Key: &key, Body: strings.NewReader(key)})
	case "get":
		var object *s3.GetObjectOutput
		if object, err = client.GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket, Key: &key}); err == nil {
			defer object.Body.Close()
			_, err = io.Copy(stdout, object.Body)
		}
	default:
		usage(ts, false, s3Usage)
	}
	expect(ts, negated, err)
}
