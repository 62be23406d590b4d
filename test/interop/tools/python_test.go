//go:build interop

package tools_test

import (
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// keepBytecode spares each start the compiling of large libraries.
const keepBytecode = "PYTHONDONTWRITEBYTECODE="

func (f folder) python(t *testing.T, environment string) harness.Tool {
	return f.tool(t, installed(t, environment)+"/venv/bin/python").With(keepBytecode)
}

func TestCurrentBoto3AndCLI(t *testing.T) {
	f := startFolder(t)
	// Only what the console prints tells them of the server.
	bin := installed(t, "python") + "/venv/bin"
	python, cli := harness.NewTool(t, bin+"/python", keepBytecode), harness.NewTool(t, "/bin/sh", keepBytecode, "PATH="+bin)
	shell, boto3, large := f.snippet(t, "shell"), f.snippet(t, "boto3"), harness.Payload(9<<20)

	wantText(t, cli.Run(t, "-ec", shell.Text+`aws s3 cp "$1" "$2"; `+shell.Try, "sh", harness.WriteFile(t, "large", large), f.url()+"/cli"), " 9437184 cli")
	cli.Fail(t, "AccessDenied", "-ec", shell.Text+"aws s3 ls s3://"+f.bucket+"/out/")
	profile := f.snippet(t, "profile")
	wantText(t, cli.With("AWS_CONFIG_FILE="+harness.WriteFile(t, "config", profile.Text)).Run(t, "-ec", profile.Try), " 9437184 cli")

	const transfer = "import sys\ns3.download_file(sys.argv[1], 'team/in/cli', 'f')\ns3.upload_file('f', sys.argv[1], 'team/in/boto3')\n"
	wantText(t, python.Run(t, "-c", boto3.Text+transfer+boto3.Try, f.bucket), "team/in/boto3")
	harness.WantObject(t, f.S3(f.Admin), f.bucket, "team/in/boto3", large)
	f.wantWritten(t)
}

func TestArrowDeltaAndDuckDB(t *testing.T) {
	f := startFolder(t)
	duckDB := f.snippet(t, "duckdb")
	f.python(t, "python").Run(t, testdata(t, "python/tables.py"), f.bucket, duckDB.Text, duckDB.Try)
	f.wantWritten(t, "arrow/", "delta/_delta_log/00000000000000000001.json", "duck.parquet")
}

func TestFsspec(t *testing.T) {
	f := startFolder(t)
	f.python(t, "fsspec").Run(t, testdata(t, "fsspec/files.py"), f.bucket)
	f.wantWritten(t, "dir/b")
}
