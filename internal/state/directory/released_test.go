package directory

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/keylease/keylease/internal/state/database"
)

func TestReadsEveryFieldOfReleasedRecords(t *testing.T) {
	databases, _ := filepath.Glob("../../../test/released/*/keylease.db")
	seen := map[string]bool{}
	for _, fixture := range databases {
		for _, record := range releasedRecords(t, fixture) {
			seen[record.Kind] = true
			view := emptyView("000000000000")
			if _, err := view.apply(record); err != nil {
				t.Fatal(err)
			}
			holder := slices.IndexFunc(view.trees, func(held *tree) bool { return held.Len() > 0 })
			again, err := json.Marshal(view.trees[holder].Values()[0].(interface{ held() any }).held())
			var written, read any
			if err != nil || json.Unmarshal(record.Body, &written) != nil || json.Unmarshal(again, &read) != nil || !covers(read, written) {
				t.Errorf("%s: the %s\n%s\nis read as\n%s", fixture, record.Kind, record.Body, again)
			}
		}
	}
	for kind := range schema.kinds {
		if !seen[kind] {
			t.Errorf("no released database has a %s; docs/project/testing.md says how to add one", kind)
		}
	}
}

func releasedRecords(t *testing.T, fixture string) []database.Record {
	path := filepath.Join(t.TempDir(), "copy.db")
	original, err := os.ReadFile(fixture)
	if err != nil || os.WriteFile(path, original, 0o600) != nil {
		t.Fatal("cannot copy", fixture, err)
	}
	db, err := database.OpenSQLite(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	changes, err := db.Changes(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	return slices.DeleteFunc(changes.Records, func(record database.Record) bool { return len(record.Body) == 0 })
}

// covers reports whether one JSON value has all of another. It may have further fields.
func covers(whole, part any) bool {
	switch part := part.(type) {
	case map[string]any:
		fields, _ := whole.(map[string]any)
		for name, value := range part {
			if !covers(fields[name], value) {
				return false
			}
		}
		return true
	case []any:
		items, _ := whole.([]any)
		return slices.EqualFunc(items, part, covers)
	}
	return whole == part
}

func (e *entry[T]) held() any { return &e.record }
