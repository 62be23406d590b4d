package s3

import (
	"bytes"
	"encoding/xml"
	"errors"
	"html"
	"strings"
)

var errNotXML = errors.New("its answer is not one whole XML document")

// node is an element of a store's answer, as slices of it. encoding/xml would not do: it is many
// times slower on a listing, and refuses the control characters that a key may hold.
type node struct {
	tag   []byte // the start tag's name and attributes
	name  []byte // without a namespace prefix
	inner []byte
	outer []byte
}

func (n *node) is(name string) bool { return string(n.name) == name }

// parseRoot returns a document's one element, and that element's children.
func parseRoot(document []byte) (root node, fields []node, err error) {
	top, err := children(nil, document)
	if err != nil || len(top) != 1 {
		return node{}, nil, errNotXML
	}
	fields, err = children(nil, top[0].inner)
	return top[0], fields, err
}

// children appends the outermost elements of text to nodes.
func children(nodes []node, text []byte) ([]node, error) {
	var tag []byte
	var depth, outer, inner int
	for start, end := nextTag(text, 0); start >= 0; start, end = nextTag(text, end) {
		if end < 0 {
			return nil, errNotXML
		}
		closes, empty := text[start+1] == '/', text[end-2] == '/'
		if depth == 0 {
			tag, outer, inner = bytes.TrimSuffix(text[start+1:end-1], []byte("/")), start, end
		}
		if closes {
			depth--
		} else if !empty {
			depth++
		}
		if depth > 0 {
			continue
		}
		name := tagName(tag)
		if depth < 0 || closes && !bytes.Equal(name, tagName(text[start+2:end-1])) {
			return nil, errNotXML
		}
		nodes = append(nodes, node{tag, name[bytes.IndexByte(name, ':')+1:], text[inner:max(inner, start)], text[outer:end]})
	}
	if depth != 0 {
		return nil, errNotXML
	}
	return nodes, nil
}

// nextTag finds a start or end tag. start is negative if there is none, and end if it is cut short.
func nextTag(text []byte, from int) (start, end int) {
	for {
		at := bytes.IndexByte(text[from:], '<')
		if at < 0 {
			return -1, -1
		}
		start = from + at
		rest := text[start+1:]
		isTag, closer := len(rest) == 0 || rest[0] != '!' && rest[0] != '?', ">"
		if !isTag && bytes.HasPrefix(rest, []byte("![CDATA[")) {
			closer = "]]>"
		} else if !isTag && bytes.HasPrefix(rest, []byte("!--")) {
			closer = "-->"
		}
		if at = bytes.Index(rest, []byte(closer)); at <= 0 {
			return start, -1
		}
		if from = start + 1 + at + len(closer); isTag {
			return start, from
		}
	}
}

func tagName(tag []byte) []byte {
	for i, c := range tag {
		if c <= ' ' {
			return tag[:i]
		}
	}
	return tag
}

// text returns the content of an element that has no children.
func (n *node) text() string {
	if bytes.IndexByte(n.inner, '&') < 0 && bytes.IndexByte(n.inner, '<') < 0 {
		return string(n.inner)
	}
	var text string
	if xml.Unmarshal(n.outer, &text) != nil {
		return html.UnescapeString(string(n.inner)) // it names a control character
	}
	return text
}

// textOf returns the text of the first node with a name, or "".
func textOf(nodes []node, name string) string {
	for i := range nodes {
		if nodes[i].is(name) {
			return nodes[i].text()
		}
	}
	return ""
}

// draft is XML on its way to the client.
type draft struct{ bytes.Buffer }

func newDocument() *draft {
	d := new(draft)
	d.WriteString(xml.Header)
	return d
}

func (d *draft) open(n *node) {
	d.WriteByte('<')
	d.Write(n.tag)
	d.WriteByte('>')
}

func (d *draft) close(n *node) {
	d.WriteString("</")
	d.Write(tagName(n.tag))
	d.WriteByte('>')
}

// add writes an element whose content is already XML.
func (d *draft) add(name, content string) {
	for _, text := range [...]string{"<", name, ">", content, "</", name, ">"} {
		d.WriteString(text)
	}
}

// addReplacing writes an element, with new content for the children that replacements names.
func (d *draft) addReplacing(n *node, fields []node, replacements map[string]string) {
	d.open(n)
	for i := range fields {
		if content, replaced := replacements[string(fields[i].name)]; replaced {
			d.open(&node{tag: fields[i].name})
			d.WriteString(content)
			d.close(&node{tag: fields[i].name})
		} else {
			d.Write(fields[i].outer)
		}
	}
	d.close(n)
}

func escaped(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder cannot fail
	return out.String()
}

// asXMLShows replaces the characters that XML cannot hold, as many stores do in their answers.
func asXMLShows(text string) string {
	return strings.Map(func(c rune) rune {
		if c < ' ' || c == 0xFFFE || c == 0xFFFF {
			return '\uFFFD'
		}
		return c
	}, text)
}
