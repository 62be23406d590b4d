package audit

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"
)

// fill sets about two fields in three, whatever fields there are, so that a new one cannot be forgotten.
func fill(t *testing.T, random *rand.Rand, value reflect.Value) {
	texts := []string{"plain", "arn:aws:s3:::b/k", `"},{"x":"`, "back\\slash", "line\nend\x00\x7f", "<&>", "ünï\u2028", "\xff\xfe", ""}
	text := func() string { return texts[random.IntN(len(texts))] }
	switch target := value.Addr().Interface().(type) {
	case *time.Time:
		*target = time.Unix(random.Int64N(1<<32), random.Int64N(1e9)).UTC()
		return
	case *Grounds: // it is never encoded
		return
	case *[]string:
		*target = []string{text(), text()}[:random.IntN(3)]
		return
	case *map[string]string:
		*target = map[string]string{text(): text(), text(): text()}
		return
	}
	switch value.Kind() {
	case reflect.String:
		value.SetString(text())
	case reflect.Bool:
		value.SetBool(true)
	case reflect.Int, reflect.Int64:
		value.SetInt(random.Int64N(1000))
	case reflect.Struct:
		for _, field := range value.Fields() {
			if random.IntN(3) > 0 {
				fill(t, random, field)
			}
		}
	default:
		t.Fatalf("cannot fill a %s", value.Type())
	}
}

func TestLineIsWhatEncodingJSONWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		event := new(Event)
		fill(t, random, reflect.ValueOf(event).Elem())
		want, err := json.Marshal(event)
		if got := string(event.appendLine(nil)); err != nil || got != string(want)+"\n" {
			t.Fatalf("got  %swant %s (%v)", got, want, err)
		}
	}
}
