package policy_test

import (
	"runtime"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// heapOfEach returns the bytes that one result of build keeps in use.
func heapOfEach(build func() any) int {
	inUse := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // pools go only with the second
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	kept := make([]any, 200)
	before := inUse()
	for i := range kept {
		kept[i] = build()
	}
	defer runtime.KeepAlive(kept)
	return (inUse() - before) / len(kept)
}

func TestBytesIsNearWhatTheHeapHolds(t *testing.T) {
	wantNear := func(name string, estimate, held int) {
		t.Logf("%s: %d estimated, %d held", name, estimate, held)
		if 3*estimate < 2*held || estimate > 2*held {
			t.Errorf("%s: the estimate is too far off", name)
		}
	}
	for name, statement := range map[string]string{
		"plain":     allow("s3:GetObject", "arn:aws:s3:::data/reports/*"),
		"wildcards": allow("s3:GetObject", "arn:aws:s3:::"+strings.Repeat("a?", 900)),
		"values":    when("Allow", `"StringLike":{"s3:prefix":[`+strings.Repeat(`"?",`, 450)+`"a"]}`),
	} {
		wantNear(name, identity(t, statement).Bytes(), heapOfEach(func() any { return identity(t, statement) }))
	}
	policies := []*policy.Policy{manyFolders(t, 300)}
	wantNear("index", policy.NewSet(policies).Bytes(), heapOfEach(func() any { return policy.NewSet(policies) }))
	runtime.KeepAlive(policies)
}
