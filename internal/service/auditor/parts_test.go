package auditor

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/service/archive"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestCSVKeepsTextAsText(t *testing.T) {
	for sent, want := range map[string]string{
		"=1+1": "'=1+1", "+x": "'+x", "-x": "'-x", "@x": "'@x", "\t=x": "'\t'=x", " =x": "' =x", "＝x": "'＝x", "a;=x": "a;'=x", "a\n@x": "a\n'@x",
		"007": "'007", "12E45": "'12E45", "1/2": "'1/2", `a,"b"`: `a,"b"`, "127.0.0.1": "127.0.0.1", "é": "é", "": "",
	} {
		var text strings.Builder
		err := WriteCSV(&text, []audit.Event{{UserAgent: sent, Prefix: sent}})
		rows, readErr := csv.NewReader(strings.NewReader(text.String())).ReadAll()
		if err != nil || readErr != nil {
			t.Fatal(err, readErr)
		}
		for _, column := range []string{"user_agent", "prefix"} {
			if got := rows[1][slices.Index(rows[0], column)]; got != want {
				t.Errorf("%s %q: got %q, want %q", column, sent, got, want)
			}
		}
	}
}

func TestALongRequestIsOneEventAndALossIsAGap(t *testing.T) {
	c, now := newCollector(question{Query: Query{Limit: 10, Key: "k"}}), time.Now().UTC()
	const resource = s3Prefix + "b/k"
	for _, value := range []any{
		audit.Event{Time: now, RequestID: "ended", Resource: resource, Running: true},
		audit.Event{Time: now, RequestID: "ended", Resource: resource, Status: 200},
		audit.Event{Time: now.Add(1), RequestID: "killed", Resource: resource, Running: true},
		audit.Lost{Time: now, Lost: 7},
	} {
		line, _ := json.Marshal(value)
		c.take(append(line, '\n'))
	}
	if got := c.found(); len(got.Events) != 2 || got.Events[0].Status != 200 || !got.Events[1].Running || !strings.Contains(fmt.Sprint(got.Gaps), "7 events") {
		t.Errorf("got %+v", got)
	}
}

func TestAnOutsideIdentityGoesByEachOfItsNames(t *testing.T) {
	view := directorytest.View(t, directorytest.Open(t, t.TempDir(), time.Now))
	event := &audit.Event{Origin: audit.Origin{Provider: "sso", Subject: "repo:a/b", User: "eve"}}
	line, _ := json.Marshal(event)
	for name, want := range map[string]bool{
		"eve": true, "sso:eve": true, "sso:repo:a/b": true, "repo:a/b": true, view.SubjectARN("sso:repo:a/b"): true,
		"ldap:eve": false, "ev": false, "sso:": false, view.IAMARN("user/eve"): false,
	} {
		if w := resolveWho(view, name); (w.matches(event) && containsAny(line, w.clues())) != want {
			t.Errorf("%s: want %t", name, want)
		}
	}
}

func TestOneOwnersFloodHidesNobodyElsesSessions(t *testing.T) {
	l, now, listed := &Ledger{}, time.Now(), 0
	for i := range 2 * flood {
		if l.hasRoom(fmt.Sprint("flooder", i%7), now) {
			listed++
		}
	}
	if listed != flood || !l.hasRoom("alice", now) || !l.hasRoom("flooder0", now.Add(time.Hour)) {
		t.Errorf("%d were listed", listed)
	}
}

func TestAnActionFindsItsFormForVersions(t *testing.T) {
	for asked, taken := range map[string]string{"s3:DeleteObject": "s3:DeleteObjectVersion", "s3:PutObjectTagging": "s3:PutObjectVersionTagging"} {
		c := newCollector(question{Query: Query{Limit: 10, Action: asked}})
		line, _ := json.Marshal(audit.Event{Time: time.Now().UTC(), Service: "s3", Action: taken})
		if c.take(append(line, '\n')); len(c.found().Events) != 1 {
			t.Errorf("%s does not find %s", asked, taken)
		}
	}
}

func TestANodeSearchesItsOwnFilesUnlessItsArchiveWillBeRead(t *testing.T) {
	log, dir := slog.New(slog.DiscardHandler), t.TempDir()
	kept, err := archive.Open(t.Context(), archive.Config{Bucket: "audit", Dir: t.TempDir(), Log: log, Now: time.Now, Directory: directorytest.Open(t, dir, time.Now)})
	n := &Node{Trail: audit.NewTrail(io.Discard, log), Archive: kept, TrailFile: filepath.Join(dir, "audit.log"), HistoryDir: t.TempDir()}
	defer n.Trail.Close()
	line, _ := json.Marshal(audit.Event{Time: time.Now().UTC(), RequestID: "mine"})
	if err := errors.Join(err, os.WriteFile(n.TrailFile, append(line, '\n'), 0o600)); err != nil {
		t.Fatal(err)
	}
	for bucket, want := range map[string]bool{"audit": false, "other": true, "": true} {
		asked, _ := json.Marshal(question{Query: Query{Limit: 10}, Archive: bucket})
		if answer, err := n.answerSearch(t.Context(), string(asked)); err != nil || strings.Contains(answer, "mine") != want {
			t.Errorf("to one who reads %q it answers %q, %v", bucket, answer, err)
		}
	}
}
