package strictyaml

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// maxProblemsShown keeps the wrong file from filling a screen.
const maxProblemsShown = 20

// Problem is one error or warning.
type Problem struct {
	File     string `json:"file,omitempty"`
	Line     int    `json:"line,omitempty"`
	Variable string `json:"variable,omitempty"` // set instead of File and Line for a value from the environment
	Key      string `json:"key,omitempty"`      // such as backends[0].endpoint
	Message  string `json:"message"`
}

// String gives the place, the key and the message on one line.
func (p Problem) String() string {
	parts := []string{p.File, "", p.Variable, p.Key, p.Message}
	if p.Line > 0 {
		parts[1] = fmt.Sprintf("line %d", p.Line)
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": ")
}

// Problems is everything that is wrong with a file.
type Problems []Problem

// Error gives one problem a line.
func (ps Problems) Error() string { return strings.Join(ps.Lines(), "\n") }

// Lines describes the first problems, and counts the rest.
func (ps Problems) Lines() []string {
	var lines []string
	for _, problem := range ps[:min(len(ps), maxProblemsShown)] {
		lines = append(lines, problem.String())
	}
	if len(ps) > maxProblemsShown {
		lines = append(lines, fmt.Sprintf("and %d more", len(ps)-maxProblemsShown))
	}
	return lines
}

func (ps Problems) sorted() Problems {
	slices.SortStableFunc(ps, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return ps
}

// Report takes a Validator's findings. Keys are relative to the struct being validated, as in "name" or
// "providers[2].issuer"; the empty key is the struct itself.
type Report struct {
	decoder *decoder
	path    string
}

// Errorf refuses the file. The message must not quote a secret.
func (r *Report) Errorf(key, format string, args ...any) {
	r.decoder.failf(join(r.path, key), format, args...)
}

// Warnf notes something that is allowed but probably unwise.
func (r *Report) Warnf(key, format string, args ...any) {
	r.decoder.warnf(join(r.path, key), format, args...)
}

// IsSet reports whether the file or the environment gave the key, as opposed to a default.
func (r *Report) IsSet(key string) bool {
	_, given := r.decoder.origins[join(r.path, key)]
	return given
}

func (d *decoder) warnf(path, format string, args ...any) {
	d.warnings = append(d.warnings, d.problem(path, fmt.Sprintf(format, args...)))
}

func (d *decoder) failf(path, format string, args ...any) {
	d.errors = append(d.errors, d.problem(path, fmt.Sprintf(format, args...)))
}

func (d *decoder) failAt(line int, path, format string, args ...any) {
	d.errors = append(d.errors, Problem{File: d.File, Line: line, Key: path, Message: fmt.Sprintf(format, args...)})
}

// problem places a message at its key or, if that was not given, at the nearest enclosing key that was.
func (d *decoder) problem(path, message string) Problem {
	for at := path; at != ""; at = at[:max(0, strings.LastIndexAny(at, ".["))] {
		switch from, given := d.origins[at]; {
		case from.variable != "":
			return Problem{Variable: from.variable, Key: path, Message: message}
		case given:
			return Problem{File: d.File, Line: from.line, Key: path, Message: message}
		}
	}
	return Problem{Key: path, Message: message}
}

func join(path, key string) string {
	if path == "" || key == "" {
		return path + key
	}
	return path + "." + key
}

// Index is the key of a list's element, such as "backends[0]".
func Index(key string, i int) string { return fmt.Sprintf("%s[%d]", key, i) }
