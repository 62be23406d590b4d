//go:build interop

package ldap

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/keylease/keylease/internal/base/throttle"
	"github.com/keylease/keylease/test/harness"
)

// stallingRelay passes plain LDAP to a server, but swallows each request that holds the text in stallOn.
func stallingRelay(t *testing.T, serverURL string, stallOn *atomic.Value) (url string) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	harness.Check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	relay := func(client net.Conn) {
		defer client.Close()
		server, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.Trim(strings.TrimPrefix(serverURL, "ldap://"), "/"))
		if err != nil {
			return
		}
		defer server.Close()
		go func() { _, _ = io.Copy(client, server) }()
		for request := make([]byte, 64<<10); ; {
			n, err := client.Read(request)
			if err != nil {
				return
			}
			if !bytes.Contains(request[:n], []byte(stallOn.Load().(string))) {
				_, _ = server.Write(request[:n])
			}
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go relay(client)
		}
	}()
	return "ldap://" + listener.Addr().String()
}

func TestOnlyAStalledPasswordCountsAsAGuess(t *testing.T) {
	vars := harness.SharedRig(t, "openldap").Vars
	for _, c := range []struct {
		name, stallOn, password string
		counts                  bool
	}{
		{"the search for the user", "alice", "wrong", false},
		{"the bind", "wrong", "wrong", true},
		{"the search for groups", "groupOfNames", "alice-password", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var stallOn atomic.Value
			stallOn.Store(c.stallOn)
			f := start(t, fmt.Sprintf("{name: corp, url: '%s', allow_insecure: true, bind_dn: '%s', bind_password: '%s', base_dn: '%s', "+
				"timeout: 1s, check_interval: 12h, login_attributes: [mail], %s}",
				stallingRelay(t, vars["LDAP_URL"], &stallOn), vars["LDAP_BIND_DN"], vars["LDAP_BIND_PASSWORD"], base, grants))
			for range throttle.PerAccountAndAddress {
				f.refused(unavailable, "timed out", "alice", c.password)
			}
			stallOn.Store("nothing that is sent")
			if c.counts {
				f.refused("Throttling", "wrong guesses", "alice", "alice-password")
				f.refused(denied, "wrong guesses", "alice@example.test", "alice-password")
				f.Clock.Advance(throttle.Window)
			}
			f.signIn("alice", "alice-password")
		})
	}
}
