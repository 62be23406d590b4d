package secret

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func TestNeverPrinted(t *testing.T) {
	const plain = "hunter2"
	holder := struct {
		Exported   String
		unexported String
	}{New(plain), New(plain)}

	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x"} {
		fmt.Fprintf(&out, verb, holder)
	}
	if err := json.NewEncoder(&out).Encode(holder); err != nil {
		t.Fatal(err)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "direct", holder.Exported, "nested", holder)

	if got := out.String(); strings.Contains(got, plain) || strings.Contains(got, fmt.Sprintf("%x", plain)) {
		t.Errorf("the secret was printed: %s", got)
	}
	if holder.unexported.Reveal() != plain {
		t.Error("Reveal lost the value")
	}
}

func TestEqual(t *testing.T) {
	if a := New("a"); !a.Equal(New("a")) || a.Equal(New("b")) || a.Equal(String{}) {
		t.Error("Equal does not compare contents")
	}
}
