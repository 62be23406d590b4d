package units

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Size is a number of bytes.
type Size int64

// Binary multiples of a byte.
const (
	KiB Size = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

var sizeUnits = map[string]Size{
	"": 1, "b": 1,
	"kib": KiB, "mib": MiB, "gib": GiB, "tib": TiB,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
}

// UnmarshalText reads a whole number with an optional unit, as in "4096", "100MiB" or "1 GB".
func (s *Size) UnmarshalText(text []byte) error {
	name := strings.TrimLeft(string(text), "0123456789")
	count, err := strconv.ParseInt(string(text[:len(text)-len(name)]), 10, 64)
	unit, known := sizeUnits[strings.ToLower(strings.TrimSpace(name))]
	if err != nil || !known || Size(count) > math.MaxInt64/unit {
		return errors.New("want a size in whole units, such as 4096, 64KiB or 100MiB")
	}
	*s = Size(count) * unit
	return nil
}

// String uses the largest binary unit that divides the size.
func (s Size) String() string {
	name := "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if s == 0 || s%KiB != 0 {
			break
		}
		s, name = s/KiB, larger
	}
	return strconv.FormatInt(int64(s), 10) + name
}
