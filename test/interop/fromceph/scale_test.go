//go:build interop

package fromceph

import (
	"fmt"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/keylease/keylease/test/harness"
)

// BenchmarkImport brings 10,000 users, of whom every tenth has a bucket, a subuser and a policy.
func BenchmarkImport(b *testing.B) {
	const users, builders = 10_000, 8
	r := newRGW(b)
	r.addReader()
	var building sync.WaitGroup
	for first := range builders {
		building.Go(func() {
			for i := first; i < users; i += builders {
				id := fmt.Sprintf("user-%05d", i)
				if r.user(id, id); i%10 == 0 {
					r.s3(id, "PUT", "/"+id, "", "x-amz-acl", "public-read")
					r.s3("setup", "PUT", "/admin/user?"+encode("uid", id, "subuser", "ro", "access", "read", "key-type", "s3", "access-key", id+"-ro", "secret-key", "s3cr3t-ro"), "")
					r.userPolicy(id, `{"Effect":"Allow","Action":"s3:Get*","Resource":"arn:aws:s3:::`+id+`-*"}`)
				}
			}
		})
	}
	building.Wait()
	for b.Loop() {
		server := harness.Start(b, "managed_keys: {enabled: true}\n")
		command := server.CLI(b, server.Admin).Command(b.Context(), r.importArgs("reader")...)
		command.Stdin = strings.NewReader(keyOf("reader").SecretAccessKey)
		printed, err := command.CombinedOutput()
		if err != nil || !strings.Contains(string(printed), "Read 10000 of") || !strings.Contains(string(printed), "create user (1000") {
			b.Fatalf("%v: %s", err, printed)
		}
		b.ReportMetric(float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss>>10), "command-MiB")
		b.ReportMetric((command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Seconds(), "command-CPU-s")
		b.ReportMetric(float64(server.PeakMiB(b)), "server-MiB")
	}
}
