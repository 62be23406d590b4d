package policy

import "strings"

// Groups returns a caller's groups. Keycloak sends them as paths, such as /org/analysts, which policies'
// authors rarely expect. So the end of a path is enough to narrow rights, though never to grant them,
// and a variable does not double the slash before it.
func Groups(names []string) Value {
	value := ValueOf(names)
	value.paths = true
	return value
}

// matchesEndOfPath takes "/org/analysts" for "org/analysts", and then for "analysts".
func (c *condition) matchesEndOfPath(group string, req *Request) bool {
	for rest, more := strings.CutPrefix(group, "/"); more; _, rest, more = strings.Cut(rest, "/") {
		if matched, _ := c.compare(rest, req); matched {
			return true
		}
	}
	return false
}

// beginsName reports whether what follows these parts is the start of a bucket's, folder's or prefix's name.
func beginsName(before []part) bool {
	if len(before) == 0 {
		return true
	}
	last := before[len(before)-1]
	return last.kind == literal && (strings.HasSuffix(last.text, "/") || strings.HasSuffix(last.text, ":"))
}

// asName returns one of a variable's values, without its first slash if it is a group's path that begins a name.
func (p *part) asName(values Value, text string) string {
	if values.paths && p.beginsName && len(text) > 1 && text[0] == '/' {
		return text[1:]
	}
	return text
}
