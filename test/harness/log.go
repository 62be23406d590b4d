//go:build interop

package harness

import (
	"fmt"
	"strings"
	"testing"
)

// AwaitLog waits for the server's log, which is written off the requests' path, to hold a text.
func (s *Server) AwaitLog(t testing.TB, text string) {
	t.Helper()
	Eventually(t, func() error {
		if !strings.Contains(s.Log(t), text) {
			return fmt.Errorf("the log lacks %q", text)
		}
		return nil
	})
}
