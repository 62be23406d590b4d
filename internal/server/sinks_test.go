package server_test

import (
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestSinksGetTheTrailAndHoldUpNoRequest(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	got, stalled := map[string]string{}, make(chan struct{})
	receiver := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		<-stalled
		mu.Lock()
		defer mu.Unlock()
		got[fmt.Sprint(r.URL.Path, " ", r.Header.Get("Content-Type"), " ", r.Header.Get("Authorization"), r.Header.Get("X-Key"))] += string(body)
	}))
	defer receiver.Close()
	ca := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: receiver.Certificate().Raw}), 0o600))
	s := servertest.Start(t, fmt.Sprintf(`audit: {sinks: [
  {name: siem, url: "%s/raw", ca_file: %q, auth_token: Bearer first-secret},
  {name: otel, format: otlp, url: %[1]q, ca_file: %[2]q, auth_header: X-Key, auth_token: second-secret}]}`, receiver.URL, ca))

	createBucket(t, s)
	denied := servertest.RequestID(putText(t, s, s.AddUser("nobody", ""), "k", ""))
	_, page := exchange(t, s, "keylease", http.MethodGet, s.URLs().Admin+"/metrics", "", nil)
	if !strings.Contains(page, `keylease_audit_sink_sent_events_total{sink="otel"} 0`) {
		t.Errorf("the metrics lack the sink:\n%s", page)
	}
	close(stalled)
	s.Stop()
	for _, want := range []string{"/raw application/x-ndjson Bearer first-secret", "/v1/logs application/x-protobuf second-secret"} {
		if !strings.Contains(got[want], `"request_id":"`+denied+`"`) {
			t.Errorf("%s lacks the denial: %q", want, got)
		}
	}
	if strings.Contains(s.LogText(), "-secret") {
		t.Error("the log has a token")
	}
}
