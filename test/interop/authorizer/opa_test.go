//go:build interop

package authorizer

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sts"

	"github.com/keylease/keylease/internal/testkit/conformance"
	"github.com/keylease/keylease/test/harness"
)

type opaServer struct {
	address string
	stop    func()
}

func startOPA(t *testing.T) opaServer {
	binary := harness.Scratch(t, "opa-server")
	if output, err := exec.Command(filepath.Join(conformance.ModuleRoot(t), "test/tools/opa-server/build"), binary).CombinedOutput(); err != nil {
		t.Fatalf("building OPA: %v\n%s", err, output)
	}
	address := fmt.Sprint("127.0.0.1:", harness.FreePorts(t))
	cmd := harness.NewTool(t, binary).Command(t.Context(), address)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	harness.Check(t, cmd.Start())
	opa := opaServer{address, sync.OnceFunc(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })}
	t.Cleanup(opa.stop)
	harness.Eventually(t, func() error { return opa.load("package keylease") })
	return opa
}

func (o opaServer) load(policy string) error {
	request, err := http.NewRequest(http.MethodPut, "http://"+o.address+"/v1/policies/keylease", strings.NewReader(policy))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
		return fmt.Errorf("OPA refuses the policy: %s", body)
	}
	return nil
}

// addUser makes a user with no policy, in new groups of the given names.
func addUser(t *testing.T, server *harness.Server, name string, groups ...string) aws.Credentials {
	client := server.IAM(server.Admin)
	_, err := client.CreateUser(t.Context(), &iam.CreateUserInput{UserName: &name})
	harness.Check(t, err)
	for _, group := range groups {
		_, err = client.CreateGroup(t.Context(), &iam.CreateGroupInput{GroupName: &group})
		harness.Check(t, err)
		_, err = client.AddUserToGroup(t.Context(), &iam.AddUserToGroupInput{UserName: &name, GroupName: &group})
		harness.Check(t, err)
	}
	created, err := client.CreateAccessKey(t.Context(), &iam.CreateAccessKeyInput{UserName: &name})
	harness.Check(t, err)
	return aws.Credentials{AccessKeyID: *created.AccessKey.AccessKeyId, SecretAccessKey: *created.AccessKey.SecretAccessKey}
}

func TestExampleRegoInRealOPA(t *testing.T) {
	t.Parallel()
	opa := startOPA(t)
	server := harness.Start(t, example(t, "opa/keylease.yaml", "127.0.0.1:8181", opa.address)+"    timeout: 1m\n")
	admin, aliceKey, bobKey := server.S3(server.Admin), addUser(t, server, "alice", "analysts", "contractors"), addUser(t, server, "bob")
	alice := server.S3(aliceKey)
	assume := func(caller aws.Credentials, policy *string) (*sts.AssumeRoleOutput, error) {
		return server.STS(caller).AssumeRole(t.Context(), &sts.AssumeRoleInput{RoleArn: new(roleARN + "reader"), RoleSessionName: new("job"), Policy: policy})
	}
	harness.WantCode(t, harness.Put(t, admin, "data", "a", nil), "ServiceUnavailable")
	wantWhy(t, server, "the rule is undefined")

	harness.Check(t, opa.load(example(t, "opa/keylease.rego")))
	server.CLI(t, server.Admin).Run(t, "check")
	_, err := admin.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: new("data")})
	harness.Check(t, err)
	harness.Check(t, harness.Put(t, admin, "data", "shared/a", []byte("shared")))
	harness.Check(t, harness.Put(t, alice, "data", "home/alice/a", nil))
	_, err = alice.ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: new("data"), Prefix: new("home/alice/")})
	harness.Check(t, err)
	harness.WantCode(t, harness.Put(t, alice, "data", "home/bob/a", nil), "AccessDenied")
	wantWhy(t, server, "no grant in keylease.rego applies")
	_, err = server.STS(bobKey).GetSessionToken(t.Context(), nil)
	harness.Check(t, err)

	_, err = assume(bobKey, nil)
	harness.WantCode(t, err, "AccessDenied")
	assumed, err := assume(aliceKey, nil)
	harness.Check(t, err)
	_, err = assume(harness.Credentials(assumed.Credentials), nil)
	harness.WantCode(t, err, "AccessDenied")
	reader := server.S3(harness.Credentials(assumed.Credentials))
	harness.WantObject(t, reader, "data", "shared/a", []byte("shared"))
	harness.WantCode(t, harness.Put(t, reader, "data", "shared/a", nil), "AccessDenied")
	_, err = harness.Get(t, reader, "data", "shared/secret/a")
	harness.WantCode(t, err, "AccessDenied")
	wantWhy(t, server, "Denied by Rego policy no-secrets-for-contractors.")
	assumed, err = assume(aliceKey, new(harness.PrefixPolicy("data", "shared/in/")))
	harness.Check(t, err)
	_, err = harness.Get(t, server.S3(harness.Credentials(assumed.Credentials)), "data", "shared/a")
	harness.WantCode(t, err, "AccessDenied")

	harness.Check(t, opa.load("package keylease\ndecision := startswith(input.action, \"s3:\")"))
	_, err = server.STS(bobKey).GetSessionToken(t.Context(), nil)
	harness.WantCode(t, err, "AccessDenied")
	harness.Check(t, opa.load("package keylease\ndefault decision := true\ndecision := false if to_number(input.key) > 1"))
	harness.WantCode(t, harness.Put(t, alice, "data", "home/alice/a", nil), "ServiceUnavailable")

	harness.Check(t, opa.load("package keylease\ndecision := true"))
	harness.Check(t, harness.Put(t, alice, "data", "a", nil))
	opa.stop()
	harness.WantCode(t, harness.Put(t, alice, "data", "a", nil), "ServiceUnavailable")
	_, err = assume(aliceKey, nil)
	harness.WantCode(t, err, "ServiceUnavailable")
}
