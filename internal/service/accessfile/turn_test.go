package accessfile

import (
	"context"
	"testing"
)

func TestLargeFilesTakeTurns(t *testing.T) {
	done, err := awaitTurn(t.Context(), &Request{Text: make([]byte, smallFile+1)})
	if err != nil {
		t.Fatal(err)
	}
	defer done()
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := awaitTurn(impatient, &Request{Gzip: true}); err == nil {
		t.Error("a second large file was let in")
	}
	if _, err := awaitTurn(impatient, &Request{Text: make([]byte, smallFile)}); err != nil {
		t.Errorf("a small file: %v", err)
	}
}
