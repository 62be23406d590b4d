//go:build interop

package tools_test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

// job is a user who may do anything on S3, and works in jobs/own/, next to jobs/neighbour/.
type job struct {
	*harness.Server
	bucket string
	key    aws.Credentials
}

func startJob(t *testing.T) job {
	t.Parallel()
	j := job{Server: harness.Start(t, "")}
	j.bucket = j.Bucket(t)
	harness.Check(t, harness.Put(t, j.S3(j.Admin), j.bucket, "jobs/neighbour/secret", []byte("secret")))
	j.apply(t, harness.AllowS3)
	out, err := j.IAM(j.Admin).CreateAccessKey(t.Context(), &iam.CreateAccessKeyInput{UserName: aws.String("job")})
	harness.Check(t, err)
	j.key = aws.Credentials{AccessKeyID: *out.AccessKey.AccessKeyId, SecretAccessKey: *out.AccessKey.SecretAccessKey}
	return j
}

func (j job) apply(t *testing.T, policy string, flags ...string) string {
	file := "users: {job: {inline: {p: " + strings.Join(strings.Fields(policy), " ") + "}}}"
	return j.CLI(t, j.Admin).Input(file).Run(t, append([]string{"apply", "-f", "-"}, flags...)...)
}

// tighten gives the job its suggested policy, which must deny none of its past and all of its neighbour's folder.
func (j job) tighten(t *testing.T) {
	t.Helper()
	policy := j.CLI(t, j.Admin).Run(t, "suggest", "--user", "job", "--json")
	t.Log(policy)
	wantText(t, j.apply(t, policy, "--dry-run", "--impact", "1d", "--json"), `"would_deny":[],"unjudged":[]`)
	j.apply(t, policy)

	client, secret := j.S3(j.key), aws.String("jobs/neighbour/secret")
	_, err := harness.Get(t, client, j.bucket, *secret)
	harness.WantCode(t, err, "AccessDenied")
	harness.WantCode(t, harness.Put(t, client, j.bucket, *secret, nil), "AccessDenied")
	_, err = client.DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &j.bucket, Key: secret})
	harness.WantCode(t, err, "AccessDenied")
	for _, prefix := range []string{"", "jobs/", "jobs/neighbour/"} {
		_, err = client.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &j.bucket, Prefix: &prefix})
		harness.WantCode(t, err, "AccessDenied")
	}
	harness.WantObject(t, j.S3(j.Admin), j.bucket, *secret, []byte("secret"))
}

// night returns a folder of files whose names and contents differ from every other night's.
func night(t *testing.T, number int) (dir string, large []byte) {
	dir, large = t.TempDir(), harness.Payload(6<<20+number)
	dated := filepath.Join(dir, fmt.Sprintf("2026-01-%02d", number))
	harness.Check(t, os.Mkdir(dated, 0o700))
	harness.Check(t, os.WriteFile(filepath.Join(dated, "log"), fmt.Append(nil, number), 0o600))
	harness.Check(t, os.WriteFile(filepath.Join(dir, "large"), large, 0o600))
	return dir, large
}

func TestResticRunsUnderItsSuggestion(t *testing.T) {
	j := startJob(t)
	harness.Need(t, "restic")
	restic := harness.NewTool(t, "/usr/bin/restic", j.ClientEnv(j.key)...).With(
		"RESTIC_PASSWORD=test", "RESTIC_REPOSITORY=s3:"+j.S3URL+"/"+j.bucket+"/jobs/own")
	restic.Args = []string{"--no-cache"}
	run := func(number int) {
		dir, large := night(t, number)
		restic.Run(t, "backup", dir)
		restic.Run(t, "forget", "--group-by", "host", "--keep-last", "1", "--prune")
		restored := t.TempDir()
		restic.Run(t, "restore", "latest", "--target", restored)
		wantFile(t, filepath.Join(restored, dir, "large"), large)
	}
	restic.Run(t, "init")
	restic.Input("old").Run(t, "backup", "--stdin")
	run(1)
	j.tighten(t)
	run(2)
}

func TestRcloneRunsUnderItsSuggestion(t *testing.T) {
	j := startJob(t)
	harness.Need(t, "rclone")
	rclone := harness.NewTool(t, "/usr/bin/rclone", j.ClientEnv(j.key)...).With("RCLONE_S3_PROVIDER=Other", "RCLONE_S3_ENV_AUTH=true",
		"RCLONE_S3_ENDPOINT="+j.S3URL, "RCLONE_S3_UPLOAD_CUTOFF=5M", "RCLONE_RETRIES=1", "RCLONE_LOW_LEVEL_RETRIES=1")
	run := func(number int) {
		dir, large := night(t, number)
		rclone.Run(t, "sync", dir, ":s3:"+j.bucket+"/jobs/own")
		harness.WantObject(t, j.S3(j.Admin), j.bucket, "jobs/own/large", large)
		harness.WantNoObject(t, j.S3(j.Admin), j.bucket, fmt.Sprintf("jobs/own/2026-01-%02d/log", number-1))
	}
	run(1)
	run(2)
	j.tighten(t)
	run(3)
}

// One Spark makes both runs, because it is slow to start. It waits for a line between them.
func TestSparkRunsUnderItsSuggestion(t *testing.T) {
	j := startJob(t)
	python := installed(t, "spark") + "/venv/bin/python"
	spark := harness.NewTool(t, python, j.ClientEnv(j.key)...).With("PYSPARK_PYTHON="+python, "SPARK_LOCAL_IP=127.0.0.1",
		"PYSPARK_SUBMIT_ARGS=--master local[1] --conf spark.ui.enabled=false --driver-class-path "+sparkJars(t)+" pyspark-shell")
	cmd := onJava(t, spark).Command(t.Context(), testdata(t, "spark/nightly.py"), j.S3URL, j.bucket)
	var log strings.Builder
	cmd.Stdin, cmd.Stderr = nil, &log
	next, err := cmd.StdinPipe()
	harness.Check(t, err)
	output, err := cmd.StdoutPipe()
	harness.Check(t, err)
	harness.Check(t, cmd.Start())
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if lines.Text() == "waiting" {
			j.tighten(t)
			_, err = fmt.Fprintln(next)
			harness.Check(t, err)
		}
	}
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, &log)
	}
	harness.WantObject(t, j.S3(j.Admin), j.bucket, "jobs/own/2026-02-01/_SUCCESS", nil)
}
