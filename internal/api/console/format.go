package console

import (
	"fmt"
	"html/template"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/base/units"
)

// functions all return plain values, never template.HTML, so everything is escaped.
var functions = template.FuncMap{
	"link":     link,
	"static":   staticURL,
	"date":     func(t time.Time) string { return t.UTC().Format("2 Jan 2006") },
	"moment":   func(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04:05 UTC") },
	"clock":    func(t time.Time) string { return t.UTC().Format("15:04") },
	"relative": relative,
	"when":     func(now, at time.Time, never string) instant { return instant{now, at, never} },
	"sentence": sentence,
	"span":     span,
	"seconds":  func(count int) time.Duration { return time.Duration(count) * time.Second },
	"number":   number,
	"bytes":    byteSize,
	"short":    shortARN,
	"listing":  func(document string) []line { return listing(document, 0) },
	"lower":    strings.ToLower,
	"options":  options,
	"confirm":  func(label, action, question string) confirmation { return confirmation{label, action, question} },
	"rows":     func(text string) int { return min(max(strings.Count(text, "\n")+2, 10), 32) },
}

// confirmation is a button that asks a question before it posts to Action.
type confirmation struct{ Label, Action, Question string }

// instant is a time as it is told from Now, or as Never if it is zero.
type instant struct {
	Now, At time.Time
	Never   string
}

func sentence(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(text[:size]) + strings.TrimSuffix(text[size:], ".") + "."
}

type option struct {
	Value, Label string
	Chosen       bool
}

// options takes pairs of a value and its label.
func options(chosen string, pairs ...string) (all []option) {
	for pair := range slices.Chunk(pairs, 2) {
		all = append(all, option{pair[0], pair[1], pair[0] == chosen})
	}
	return all
}

// span rounds a length of time to its largest unit.
func span(d time.Duration) string {
	unit, name := time.Minute, "minute"
	switch {
	case d >= 2*units.Day-time.Hour/2 || d == units.Day:
		unit, name = units.Day, "day"
	case d >= 2*time.Hour || d.Round(time.Minute) == time.Hour:
		unit, name = time.Hour, "hour"
	}
	if count := d.Round(unit) / unit; count != 1 {
		return fmt.Sprintf("%d %ss", count, name)
	}
	return "1 " + name
}

func relative(now, t time.Time) string {
	switch d := t.Sub(now); {
	case d >= time.Minute:
		return "in " + span(d)
	case d > 0:
		return "in under a minute"
	case d > -time.Minute:
		return "just now"
	default:
		return span(-d) + " ago"
	}
}

func number(count int64) string {
	text := strconv.FormatInt(count, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// byteSize rounds to the largest binary unit.
func byteSize(count int64) string {
	if count < int64(units.KiB) {
		return fmt.Sprintf("%d B", count)
	}
	size, unit := float64(count)/1024, 0
	for ; size >= 1024; unit++ {
		size /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", size, "KMGTPE"[unit])
}

// shortARN drops what all ARNs of one installation have in common.
func shortARN(arn string) string {
	if resource, isS3 := strings.CutPrefix(arn, "arn:aws:s3:::"); isS3 {
		return "s3://" + resource
	}
	if fields := strings.SplitN(arn, ":", 6); len(fields) == 6 && fields[0] == "arn" {
		return fields[5]
	}
	return arn
}
