package wire

import (
	"errors"
	"time"

	"github.com/keylease/keylease/internal/base/units"
)

// Duration is text such as "30d" or "1h30m". It is never zero, which could pass for "no limit".
type Duration time.Duration

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) {
	return []byte(units.FormatDuration(time.Duration(d))), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := units.ParseDuration(string(text))
	if err == nil && parsed == 0 {
		return errors.New("a duration must be more than 0; leave it out for the default")
	}
	*d = Duration(parsed)
	return err
}
