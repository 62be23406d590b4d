package accessfile_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/accessfile"
)

func (f fixture) applyCompressed(text string, in wire.ApplyRequest) (out wire.Applied, err error) {
	var compressed bytes.Buffer
	writer, _ := gzip.NewWriterLevel(&compressed, gzip.BestSpeed)
	_, _ = writer.Write([]byte(text))
	_ = writer.Close()
	in.Name, in.Gzip = "a.yaml", compressed.Bytes()
	err = f.CallAdmin(f.Admin, http.MethodPost, "/access", in, &out)
	return out, err
}

func TestAnExportOfOver16MiBAppliesAgain(t *testing.T) {
	f := start(t)
	const users = 170
	file := "users:\n  admin: {policies: [AdministratorAccess]}\n"
	inline := "{p: {Statement: {Effect: Allow, Action: 's3:GetObject', Resource: '*', Sid: " + strings.Repeat("a", 100_000) + "}}}"
	var entries strings.Builder
	for i := range users {
		fmt.Fprintf(&entries, "  u%d:\n    inline: %s\n", i, inline)
	}
	file += entries.String()
	if out, err := f.applyCompressed(file, wire.ApplyRequest{}); err != nil || len(out.Changes) != users {
		t.Fatalf("%d changes, error %v", len(out.Changes), err)
	}
	exported := f.export()
	if out, err := f.applyCompressed(exported, wire.ApplyRequest{Prune: true}); err != nil || len(out.Changes) > 0 || len(exported) <= accessfile.MaxPieceSize {
		t.Fatalf("%d bytes gave %d changes, error %v", len(exported), len(out.Changes), err)
	}

	for ending, want := range map[string]string{
		"  U0: {}\n":                  "line 343: users.U0: this is the same user as u0",
		"  zoe: {policies: [none]}\n": "line 343: users.zoe.policies: there is no policy",
		"  zoe: {polices: []}\n":      "line 343: users.zoe: unknown key",
	} {
		if _, err := f.applyCompressed(file+ending, wire.ApplyRequest{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %.200v, want %s", err, want)
		}
	}
	_, err := f.applyCompressed("#"+strings.Repeat(" ", accessfile.MaxPieceSize), wire.ApplyRequest{})
	servertest.WantCode(t, err, wire.CodeInvalidAccessFile)
}
