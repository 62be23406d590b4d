package audit

import (
	"bytes"
	"time"
)

// These read a line of the trail without decoding it, for those who go through millions.

// MaxLine is far more than any event takes.
const MaxLine = 1 << 20

// StampOf returns a whole line's time as it is written, or nil for a line that was cut or is not ours.
func StampOf(line []byte) []byte {
	rest, begins := bytes.CutPrefix(line, []byte(`{"time":"`))
	stamp, _, _ := bytes.Cut(rest, []byte{'"'})
	if !begins || len(stamp) < len(time.DateTime) || !bytes.HasSuffix(line, []byte("}\n")) || bytes.IndexByte(line, 0) >= 0 {
		return nil
	}
	return stamp
}

// IsLostMark reports whether a line is a Lost.
func IsLostMark(line []byte) bool {
	const longest = 100
	return len(line) < longest && bytes.Contains(line, []byte(`"lost_events":`))
}

// MaySumObjects is true of every sum whose resource is only the beginning of several.
func MaySumObjects(line []byte) bool {
	return bytes.Contains(line, []byte(`*"`)) && bytes.Contains(line, []byte(`"first_time":`))
}

// Spell returns text as a line has it between quotes.
func Spell(text string) []byte {
	quoted := line(nil).quote(text)
	return quoted[1 : len(quoted)-1]
}
