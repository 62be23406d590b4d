//go:build interop

package tools_test

import (
	"cmp"
	"os"
	"os/exec"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/keylease/keylease/test/harness"
)

func TestTerraform(t *testing.T) {
	t.Parallel()
	plugins := cmp.Or(os.Getenv("KEYLEASE_TERRAFORM_PLUGINS"), "/opt/tf-plugins")
	if _, err := exec.LookPath("terraform"); err != nil {
		t.Skip(err)
	}
	if _, err := os.Stat(plugins + "/registry.terraform.io/hashicorp/aws"); err != nil {
		t.Skipf("set KEYLEASE_TERRAFORM_PLUGINS to a directory from `terraform providers mirror`: %v", err)
	}
	server := harness.Start(t, "")
	states, admin := server.Bucket(t), server.S3(server.Admin)
	terraform := harness.NewTool(t, "terraform", server.ClientEnv(server.Admin)...).With("CHECKPOINT_DISABLE=1", "TF_CLI_ARGS=-no-color", "GOGC=400")
	// Version 6 of the provider asks for a bucket's tags at ACCOUNT.HOST, which a site's DNS would resolve.
	terraform = terraform.With("HTTP_PROXY=" + server.S3URL)
	harness.Check(t, os.CopyFS(terraform.Home, os.DirFS("testdata/terraform")))
	terraform.Run(t, "init", "-plugin-dir", plugins, "-backend-config", "bucket="+states)

	harness.Check(t, harness.Put(t, admin, states, "state.tflock", []byte(`{"ID":"another-run"}`)))
	terraform.Fail(t, "another-run", "apply", "-auto-approve")
	harness.WantNoObject(t, admin, states, "state")
	terraform.Run(t, "force-unlock", "-force", "another-run")

	terraform.Run(t, "apply", "-auto-approve")
	terraform.Run(t, "plan", "-detailed-exitcode") // 2 if anything would change
	harness.WantNoObject(t, admin, states, "state.tflock")
	tags, err := admin.GetBucketTagging(t.Context(), &s3.GetBucketTaggingInput{Bucket: new("data")})
	if err != nil || len(tags.TagSet) != 1 || *tags.TagSet[0].Value != "analytics" {
		t.Errorf("the bucket's tags are %+v, with error %v", tags, err)
	}
	etl := server.S3(harness.ExportedCredentials(t, terraform.Run(t, "output", "-raw", "key")))
	harness.Check(t, harness.Put(t, etl, "data", "in/a", nil))
	harness.WantCode(t, harness.Put(t, etl, "data", "out/a", nil), "AccessDenied")
}
