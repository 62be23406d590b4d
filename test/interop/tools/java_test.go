//go:build interop

package tools_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// onJava returns the tool with a JVM that can resolve no outside name.
func onJava(t *testing.T, tool harness.Tool) harness.Tool {
	hostname, err := os.Hostname()
	harness.Check(t, err)
	hosts := harness.WriteFile(t, "hosts", "127.0.0.1 localhost "+hostname+"\n")
	return tool.With("JAVA_TOOL_OPTIONS=-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djdk.net.hosts.file=" + hosts)
}

// runJava has no limit but that of `go test`, since a JVM is slow on a busy machine.
func runJava(t *testing.T, tool harness.Tool, args ...string) string {
	t.Helper()
	output, err := onJava(t, tool).Command(t.Context(), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", tool.Path, err, output)
	}
	return string(output)
}

func TestJavaSDKs(t *testing.T) {
	f := startFolder(t)
	runJava(t, f.tool(t, "java"), "-cp", installed(t, "java")+"/jars/*", testdata(t, "java/Sdks.java"), f.bucket)
	f.wantWritten(t, "v1 a+b", "v2 a+b")
}

func sparkJars(t *testing.T) string {
	var jars []string
	for _, name := range []string{"hadoop-aws", "bundle", "analyticsaccelerator", "iceberg"} {
		found, err := filepath.Glob(installed(t, "java") + "/jars/" + name + "-*")
		harness.Check(t, err)
		jars = append(jars, found...)
	}
	return strings.Join(jars, ":")
}

// One Spark serves three kinds of credentials, because it is slow to start.
func TestSpark(t *testing.T) {
	t.Parallel()
	python := installed(t, "spark") + "/venv/bin/python"

	bob := startBob(t)
	f := newFolder(t, bob.Server)
	tableRole := f.Role(t, "orders", harness.TrustAdmin, harness.PrefixPolicy(f.bucket, "team/in/warehouse/db/orders/"))
	spark := harness.NewTool(t, python, "PYSPARK_PYTHON="+python, "SPARK_LOCAL_IP=127.0.0.1",
		"PYSPARK_SUBMIT_ARGS=--master local[1] --conf spark.ui.enabled=false --driver-class-path "+sparkJars(t)+
			" --conf spark.hadoop.fs.s3a.bucket."+bob.bucket+".aws.credentials.provider=software.amazon.awssdk.auth.credentials.WebIdentityTokenFileCredentialsProvider pyspark-shell",
		"AWS_REGION="+harness.Region, "AWS_ENDPOINT_URL_STS="+f.S3URL, "AWS_ROLE_ARN="+bob.role,
		"AWS_WEB_IDENTITY_TOKEN_FILE="+harness.WriteFile(t, "token", bob.token),
		"CATALOG_KEY="+f.Admin.AccessKeyID, "CATALOG_SECRET="+f.Admin.SecretAccessKey)
	console := f.snippet(t, "spark")
	wantText(t, runJava(t, spark, testdata(t, "spark/job.py"), console.Text, console.Try, f.S3URL, f.bucket, bob.bucket, tableRole), "|4242|")

	f.wantWritten(t, "part-", "warehouse/db/orders/data/")
	harness.WantObject(t, f.S3(f.Admin), bob.bucket, "bob/table/_SUCCESS", nil)
}
