package console_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/service/auditor"
)

// runSQL changes one of a running server's SQLite files behind its back.
func runSQL(t testing.TB, server *servertest.Server, file, statement string, args ...any) {
	db, err := sql.Open("sqlite", filepath.Join(server.Config.DataDir, file)+"?_pragma=busy_timeout(60000)")
	must(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), statement, args...)
	must(t, err)
}

func TestAccessCanBeTakenAwayWhileItsImpactIsUnknown(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice := signedIn(t, server, server.Admin), server.AddUser("alice", "")
	admin.post("/user/attach?name=alice", "policy", "s3-full-access").is(http.StatusSeeOther)
	runSQL(t, server, "keylease.db", "ALTER TABLE use_gaps RENAME TO out_of_reach")

	page := admin.post("/user/detach?name=alice", "policy", "s3-full-access", "preview", "Detach").
		shows("impact is unknown", "summary of use").lacks("would have denied")
	must(t, put(t, server, alice, "a"))
	admin.post(page.find(`stack" method="post" action="([^"]+)"`), "policy", page.find(`type="hidden" name="policy" value="([^"]+)"`)).follow().shows("Saved")
	servertest.WantCode(t, put(t, server, alice, "a"), "AccessDenied")
}

func TestAnExportIsWholeOrRefused(t *testing.T) {
	t.Parallel()
	server := start(t, "")
	admin, alice := signedIn(t, server, server.Admin), server.AddUser("alice", allowS3)
	const export = "/audit/export?format=jsonl&who=alice&action=PutObject"
	must(t, put(t, server, alice, "a"))
	line := admin.get(export).shows().body

	trail, err := os.OpenFile(filepath.Join(server.Config.DataDir, "audit.log"), os.O_APPEND|os.O_WRONLY, 0)
	must(t, err)
	defer trail.Close()
	var copies strings.Builder
	for i := range auditor.MaxEvents - 1 {
		copies.WriteString(strings.Replace(line, `"request_id":"`, fmt.Sprintf(`"request_id":"%d`, i), 1))
	}
	_, err = trail.WriteString(copies.String())
	must(t, err)
	if lines := strings.Count(admin.get(export).body, "\n"); lines != auditor.MaxEvents {
		t.Errorf("the largest export has %d lines", lines)
	}

	must(t, put(t, server, alice, "b"))
	if refused := admin.get(export).is(http.StatusBadRequest, "More than 10,000 events"); refused.header.Get("Content-Disposition") != "" {
		t.Errorf("the refusal is a file: %v", refused.header)
	}
}

// fillFolder copies one empty object's row, which is far quicker than a request for each.
func fillFolder(t testing.TB, server *servertest.Server, folder string, objects int) {
	must(t, put(t, server, server.Admin, "model"))
	runSQL(t, server, "objects/index.db", `
		WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < $1)
		INSERT INTO objects SELECT bucket, CAST(printf('%s/%07d', $2, i) AS BLOB), size, modified, etag, checksum_algorithm, checksum, upload, headers, tags, parts, body
		FROM n, (SELECT * FROM objects WHERE bucket = 'data' AND key = CAST('model' AS BLOB))`, objects, folder)
}

func BenchmarkAPageOfAFolder(b *testing.B) {
	server := start(b, "")
	fillFolder(b, server, "thousand", 1000)
	fillFolder(b, server, "million", 1_000_000)
	v := signedIn(b, server, server.Admin)
	second := func(address string) string { return v.get(address).find(`href="([^"]*)" rel="next"`) }
	for _, page := range []struct{ name, address, first string }{
		{"second of a thousand", second("/files?bucket=data&prefix=thousand/"), "0000100"},
		{"second of a million", second("/files?bucket=data&prefix=million/"), "0000100"},
		{"filtered at the end of a million", second("/files?bucket=data&prefix=million/&q=0999"), "0999100"},
		{"the folder above", "/files?bucket=data", "million"},
	} {
		b.Run(page.name, func(b *testing.B) {
			for b.Loop() {
				if names := v.get(page.address).all(entryName); len(names) == 0 || names[0] != page.first {
					b.Fatalf("the page lists %q", names)
				}
			}
		})
	}
}
