package units

import (
	"testing"
	"time"
)

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0s": 0, "500ms": 500 * time.Millisecond, "10s": 10 * time.Second, "10m": 10 * time.Minute, "12h": 12 * time.Hour,
		"1h30m": 90 * time.Minute, "90d": 90 * Day, "1d12h": 36 * time.Hour, "36500d": 36500 * Day,
	} {
		if got, err := ParseDuration(text); err != nil || got != want || FormatDuration(got) != text {
			t.Errorf("%s: got %v, %v, written as %s", text, got, err, FormatDuration(got))
		}
	}
	for _, text := range []string{"", "30", "d", "-1d", "-1s", "1d-1h", "1.5d", "1h1d", "36501d", "36500d1s", "1d2562047h", "3 days"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{"0": "0B", "4096": "4KiB", "100MiB": "100MiB", "1 gib": "1GiB", "2KB": "2000B", "2048TiB": "2048TiB"} {
		var got Size
		if err := got.UnmarshalText([]byte(text)); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "MiB", "-1", "1.5GiB", "100M", "1,000", "9000000TiB"} {
		if new(Size).UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
