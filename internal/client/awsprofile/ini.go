package awsprofile

import (
	"regexp"
	"strings"
)

const byteOrderMark = "\ufeff"

var (
	lineShape = regexp.MustCompile(`[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+`)
	lineEnd   = regexp.MustCompile(`\r\n|\r|\n`)
	// The AWS CLI splits a header into words as a shell does.
	profileHeader = regexp.MustCompile(`^profile\s+["']?([^"']+?)["']?$`)
)

// section and entry point into a file's lines, each of which keeps its own line end.
type section struct {
	header  string
	line    int
	entries []entry
}

type entry struct {
	key, value  string
	first, last int
}

// parse follows Python's configparser, as the AWS CLI does: a line that is indented more than the last
// key belongs to its value, whatever it looks like. Lines that make no sense are left alone.
func parse(text string) (lines []string, sections []section) {
	lines = lineShape.FindAllString(text, -1)
	current := &section{}
	for i, line := range lines {
		content := strings.TrimSpace(line)
		end, separator := strings.Index(content, "]"), strings.IndexAny(content, "=:")
		switch n := len(current.entries); {
		case content == "" || content[0] == '#' || content[0] == ';':
		case n > 0 && len(indent(line)) > len(indent(lines[current.entries[n-1].first])):
			current.entries[n-1].last = i
		case content[0] == '[' && end > 0:
			sections = append(sections, section{header: strings.TrimSpace(content[1:end]), line: i})
			current = &sections[len(sections)-1]
		case separator > 0:
			key, value := strings.TrimSpace(content[:separator]), strings.TrimSpace(content[separator+1:])
			current.entries = append(current.entries, entry{strings.ToLower(key), value, i, i})
		}
	}
	return lines, sections
}

func indent(line string) string { return line[:len(line)-len(strings.TrimLeft(line, " \t"))] }

// isProfile reads a header of the config file.
func (s section) isProfile(name string) bool {
	match := profileHeader.FindStringSubmatch(s.header)
	return match != nil && match[1] == name || s.header == "default" && name == "default"
}

func (s section) find(key string) (entry, bool) {
	for _, e := range s.entries {
		if e.key == key {
			return e, true
		}
	}
	return entry{}, false
}
