package subjects

import (
	"context"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/directory/directorytest"
	"github.com/keylease/keylease/internal/state/identity"
)

func TestTheHistoryIsBoundedAndOutlastsAnOutage(t *testing.T) {
	h := &History{DB: directorytest.Open(t, t.TempDir(), time.Now).DB, Log: slog.New(slog.DiscardHandler), Now: time.Now}
	groups := slices.Repeat([]string{strings.Repeat("g", 1000)}, 20)
	const flood = 2000
	for i := range flood {
		h.note(&identity.Identity{Provider: "idp", Subject: strconv.Itoa(i), Groups: groups, Roles: []string{"r"}}, time.Now())
	}
	kept := len(h.waiting)
	if first := h.waiting["idp:0"]; h.waitingBytes > maxWaitingBytes || h.dropped == 0 || kept+h.dropped != flood || first.Omitted != 8 || len(first.Roles) != 1 {
		t.Fatalf("%d wait in %d bytes, %d were dropped, and the first omits %d", kept, h.waitingBytes, h.dropped, first.Omitted)
	}

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := h.flush(ended); err == nil || len(h.unwritten()) != kept {
		t.Fatalf("after a failed write, %d of %d wait: %v", len(h.unwritten()), kept, err)
	}
	h.Run(ended)
	if stored, err := h.DB.SignInsAfter(t.Context(), "", flood); err != nil || len(stored) != kept || len(h.unwritten()) != 0 {
		t.Errorf("%d of %d were stored at the end: %v", len(stored), kept, err)
	}
}

func BenchmarkNote(b *testing.B) {
	h, id := new(History), &identity.Identity{Provider: "idp", Subject: "5b0c1f6e-7a52-4c3d-9e11-2f6a8d4b7c90", Name: "alice", Groups: []string{"a", "b"}}
	for now := time.Now(); b.Loop(); {
		h.note(id, now)
	}
}
