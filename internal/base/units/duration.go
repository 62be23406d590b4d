// Package units reads and writes durations and sizes as people type them, in settings and flags alike.
package units

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

// Day is 24 hours; calendars play no part.
const Day = 24 * time.Hour

// maxDays keeps a sum of days and hours far from overflow.
const maxDays = 36500

var errDuration = errors.New("want a duration with a unit, such as 30s, 15m, 12h or 90d (at most 36500d)")

// ParseDuration reads Go's durations with an optional count of whole days in front, as in "1d12h".
// It refuses negative ones.
func ParseDuration(text string) (time.Duration, error) {
	var total time.Duration
	if count, rest, found := strings.Cut(text, "d"); found {
		days, err := strconv.ParseUint(count, 10, 16)
		if err != nil || days > maxDays {
			return 0, errDuration
		}
		total = time.Duration(days) * Day
		if rest == "" {
			return total, nil
		}
		text = rest
	}
	rest, err := time.ParseDuration(text)
	if err != nil || rest < 0 || rest > maxDays*Day-total {
		return 0, errDuration
	}
	return total + rest, nil
}

// FormatDuration writes d so that ParseDuration reads it back, leaving out zero parts at the end.
func FormatDuration(d time.Duration) string {
	days := ""
	if d >= Day {
		days = strconv.FormatInt(int64(d/Day), 10) + "d"
		if d %= Day; d == 0 {
			return days
		}
	}
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return days + text
}
