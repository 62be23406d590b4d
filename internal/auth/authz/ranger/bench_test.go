package ranger_test

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/auth/authz/ranger"
	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
)

// BenchmarkPutObject times a whole decision of the costliest common kind: naming the caller, finding
// its roles, and four access checks. Requests go round all the policies, so that few stay in the CPU's caches.
func BenchmarkPutObject(b *testing.B) {
	for _, layout := range []struct {
		name  string
		place func(i int) (bucket, prefix string)
	}{
		{"buckets", func(i int) (string, string) { return fmt.Sprint("bucket-", i), "" }},
		{"prefixes", func(i int) (string, string) { return "data", fmt.Sprintf("warehouse/table-%d/", i) }},
		{"grid", func(i int) (string, string) { return fmt.Sprint("bucket-", i/100), fmt.Sprintf("team-%d/", i%100) }},
	} {
		for _, count := range []int{100, 10_000} {
			b.Run(fmt.Sprintf("%s/%d", layout.name, count), func(b *testing.B) {
				policies := []string{rt.Policy("s3v/*", rt.Allow("read", everyone)), rt.Policy("s3v/*/*.key", rt.Deny("all", everyone))}
				requests, roles := make([]*authz.Request, count), ""
				for i := range count {
					bucket, prefix := layout.place(i)
					policies = append(policies, rt.Policy("s3v/"+bucket+"/"+prefix+"*", rt.Allow("all", fmt.Sprintf("roles: [role-%d]", i)), rt.Deny("write", "groups: [guests]")))
					roles += fmt.Sprintf("{name: role-%d, groups: [{name: group-%[1]d}]},", i)
					requests[i] = requestFor("alice", bucket, prefix+"2026/part-00001.parquet", "staff", "europe", "analysts", "vpn", fmt.Sprint("group-", i))
				}
				admin := rt.StartAdmin(b, withBase(b, policies...))
				admin.SetRoles("[" + roles + "]")
				authorizer := &ranger.Authorizer{
					Source: load(b, admin.Settings(""), filepath.Join(b.TempDir(), "saved")), Volume: "s3v", Naming: authz.Naming{Plain: []string{"_local"}},
				}
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					if verdict, err := authorizer.Authorize(b.Context(), requests[i*7919%count], "s3:PutObject"); !verdict.Allowed {
						b.Fatal(verdict, err)
					}
				}
			})
		}
	}
}
