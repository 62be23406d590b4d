package capacity

import (
	"fmt"
	"runtime/debug"
	"testing"

	"github.com/keylease/keylease/internal/base/quota"
)

func TestEveryDescriptorIsAccountedFor(t *testing.T) {
	for _, files := range []int64{256, 1024, 4096, 65536, manyFiles} {
		for _, names := range [][]string{{"a"}, {"a", "b"}, {"a", "b", "c", "d", "e", "f", "g"}} {
			node := New(Resources{Memory: 64 << 30, Files: files})
			var atWork int64
			node.Divide(names)
			for _, name := range names {
				atWork += node.Gate(name).Usage().Size
			}
			clients := node.Clients.Usage().Size
			if most := clients + node.AdminClients.Usage().Size + filesPerRequest*atWork; most > files-leastOwnFiles || atWork >= clients {
				t.Errorf("%d files, %d backends: %d may be open, and %d of %d connections at work", files, len(names), most, atWork, clients)
			}
		}
	}
}

func TestAGateKeepsItsCountWhenBackendsChange(t *testing.T) {
	node := New(Resources{Memory: 1 << 30, Files: 1024})
	node.Divide([]string{"a"})
	for i := range node.Gate("a").Usage().Size {
		_ = node.Gate("a").Enter(quota.Identity("", fmt.Sprint(i)))
	}
	node.Divide([]string{"a", "b"})
	if node.Gate("a").Enter(quota.Caller{}) == nil || node.Gate("b").Enter(quota.Caller{}) != nil {
		t.Errorf("a: %+v, b: %+v", node.Gate("a").Usage(), node.Gate("b").Usage())
	}
}

func TestMemoryFollowsTheRuntimesLimit(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(100 << 20))
	if has := Detect(); has.Memory != 100<<20 || has.Files < 256 {
		t.Errorf("detected %+v", has)
	}
}
