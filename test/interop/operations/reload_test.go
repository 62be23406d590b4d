//go:build interop

package operations

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/iam"

	"github.com/keylease/keylease/test/harness"
)

func awaitLog(t *testing.T, server *harness.Server, text string) {
	t.Helper()
	harness.Eventually(t, func() error {
		if !strings.Contains(server.Log(t), text) {
			return errors.New("the log lacks " + text)
		}
		return nil
	})
}

func TestAHangupReloads(t *testing.T) {
	server := harness.Start(t, "log: {level: info}")
	bucket := server.Bucket(t)
	reload := func(settings, logged string) {
		harness.Check(t, os.WriteFile(filepath.Join(server.Process.Home, "keylease.yaml"), []byte(settings), 0o600))
		server.Signal(t, syscall.SIGHUP)
		awaitLog(t, server, logged)
		harness.Check(t, harness.Put(t, server.S3(server.Admin), bucket, "k", nil))
	}
	reload("log: {levl: debug}", "the old ones stay in force")
	reload("{log: {level: debug}, region: eu-west-1}", "need a restart\" settings=region")
	harness.Eventually(t, func() error {
		if resp, err := server.HTTP.Get(server.S3URL + "/" + bucket); err == nil {
			_ = resp.Body.Close()
		}
		if !strings.Contains(server.Log(t), "level=DEBUG") {
			return errors.New("the level has not changed")
		}
		return nil
	})
	server.Stop(t)
}

func TestTheStoresKeyRotatesLive(t *testing.T) {
	store := harness.Start(t, "")
	idFile, secretFile := harness.WriteFile(t, "id", store.Admin.AccessKeyID), harness.WriteFile(t, "secret", store.Admin.SecretAccessKey)
	server := harness.Start(t, fmt.Sprintf("backends: [{name: s, endpoint: '%s', access_key_id_file: %s, secret_access_key_file: %s}]", store.S3URL, idFile, secretFile))
	bucket := server.Bucket(t)

	next, err := store.IAM(store.Admin).CreateAccessKey(t.Context(), &iam.CreateAccessKeyInput{})
	harness.Check(t, err)
	harness.Check(t, errors.Join(os.WriteFile(idFile, []byte(*next.AccessKey.AccessKeyId), 0o600), os.WriteFile(secretFile, []byte(*next.AccessKey.SecretAccessKey), 0o600)))
	awaitLog(t, server, "reloaded the settings")
	_, err = store.IAM(store.Admin).DeleteAccessKey(t.Context(), &iam.DeleteAccessKeyInput{AccessKeyId: &store.Admin.AccessKeyID})
	harness.Check(t, err)
	harness.Check(t, harness.Put(t, server.S3(server.Admin), bucket, "k", []byte("text")))
}

func TestABlockedLogStopsNothing(t *testing.T) {
	server := harness.New(t, "", "KEYLEASE_LOG_LEVEL=debug")
	unread, stderr, err := os.Pipe()
	harness.Check(t, err)
	defer unread.Close()
	process := server.Process.Command(t.Context(), "serve")
	process.Stderr = stderr
	harness.Check(t, errors.Join(process.Start(), stderr.Close()))
	harness.Eventually(t, server.Ready)

	// Each denial logs its key, so these are several times what the pipe and the queue hold.
	for range 4000 {
		resp, err := server.HTTP.Get(server.S3URL + "/bucket/" + strings.Repeat("k", 1000))
		harness.Check(t, err)
		if _ = resp.Body.Close(); resp.StatusCode != http.StatusForbidden {
			t.Fatal(resp.Status)
		}
	}
	harness.Check(t, errors.Join(process.Process.Signal(syscall.SIGTERM), process.Wait()))
}
