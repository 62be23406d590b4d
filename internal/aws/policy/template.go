package policy

import (
	"slices"
	"strings"
)

// maxMeets bounds the patterns that two can have in common. To leave some out only narrows the result.
const maxMeets = 32

// template is a pattern with one token for each character, so that two can be walked side by side.
type template []token

type token struct {
	kind partKind
	char rune
	// variable is set for that kind.
	variable *part
	// wished marks what no right has spelled out, and so may be replaced by anything.
	wished bool
}

// wish returns the template of one name or, with spread, of all that begin with it.
func wish(name string, spread bool) (tp template) {
	for _, char := range name {
		tp = append(tp, token{char: char, wished: true})
	}
	if spread {
		tp = append(tp, token{kind: anyText, wished: true})
	}
	return tp
}

func (p *pattern) template() (tp template) {
	for i := range p.parts {
		switch part := &p.parts[i]; part.kind {
		case literal:
			tp = tp.plus(part.text)
		case variable:
			tp = append(tp, token{kind: variable, variable: part})
		default:
			tp = append(tp, token{kind: part.kind})
		}
	}
	return tp
}

func (tp template) plus(text string) template {
	for _, char := range text {
		tp = append(tp, token{char: char})
	}
	return tp
}

var escaper = strings.NewReplacer("*", "${*}", "?", "${?}", "$", "${$}")

// String writes the template for a policy of the current version.
func (tp template) String() string {
	var text strings.Builder
	for _, t := range tp {
		switch {
		case t.kind == literal:
			text.WriteString(escaper.Replace(string(t.char)))
		case t.kind == anyChar:
			text.WriteByte('?')
		case t.kind == anyText:
			text.WriteByte('*')
		case t.variable.fallback.Present():
			text.WriteString("${" + t.variable.text + ", '" + t.variable.fallback.one + "'}")
		default:
			text.WriteString("${" + t.variable.text + "}")
		}
	}
	return text.String()
}

func (tp template) hasVariable() bool {
	return slices.ContainsFunc(tp, func(t token) bool { return t.kind == variable })
}

// mayMeet is false only if no name matches both, whatever the variables are.
func (tp template) mayMeet(other template) bool {
	loose := func(tp template) template {
		tp = slices.Clone(tp)
		for i := range tp {
			if tp[i].kind == variable {
				tp[i] = token{kind: anyText}
			}
		}
		return tp
	}
	return len(meet(loose(tp), loose(other), nil)) > 0
}

// meet returns templates that match only what b does and, but for its wished tokens, what a does, for any values of
// the variables. With the values in req, they match what both do, unless a variable of one meets the other's text.
func meet(a, b template, req *Request) (templates []template) {
	m := &meeting{a: a, b: b, req: req, known: map[[2]int][]*tail{}, tails: map[tail]*tail{}}
	for _, t := range m.from(0, 0) {
		tp := template{}
		for ; t != nil; t = t.next {
			tp = append(tp, t.token)
		}
		templates = append(templates, tp)
	}
	return templates
}

// tail is the end of a template. Equal ones are one pointer.
type tail struct {
	token
	next *tail
}

type meeting struct {
	a, b  template
	req   *Request
	known map[[2]int][]*tail
	tails map[tail]*tail
}

// prepend adds to into each of the tails, with the tokens before it.
func (m *meeting) prepend(into []*tail, tails []*tail, tokens ...token) []*tail {
	for _, t := range tails {
		for _, first := range slices.Backward(tokens) {
			if first.kind == anyText && t != nil && t.kind == anyText {
				continue
			}
			longer := tail{first, t}
			if m.tails[longer] == nil {
				m.tails[longer] = &longer
			}
			t = m.tails[longer]
		}
		if len(into) < maxMeets && !slices.Contains(into, t) {
			into = append(into, t)
		}
	}
	return into
}

func (m *meeting) from(i, j int) []*tail {
	tails, known := m.known[[2]int{i, j}]
	if !known {
		tails = m.work(i, j)
		m.known[[2]int{i, j}] = tails
	}
	return tails
}

func (m *meeting) work(i, j int) []*tail {
	a, b, end := m.a[i:], m.b[j:], []*tail{nil}
	aStar, bStar := len(a) > 0 && a[0].kind == anyText, len(b) > 0 && b[0].kind == anyText
	switch {
	case bStar && len(b) == 1:
		return m.prepend(nil, end, a...)
	case aStar && len(a) == 1:
		return m.prepend(nil, end, b...)
	case aStar && bStar:
		return m.prepend(m.prepend(nil, m.from(i+1, j), b[0]), m.from(i, j+1), b[0])
	case aStar && len(b) > 0:
		return m.prepend(slices.Clone(m.from(i+1, j)), m.from(i, j+1), b[0])
	case bStar && len(a) > 0:
		return m.prepend(slices.Clone(m.from(i, j+1)), m.from(i+1, j), a[0])
	case aStar:
		return m.from(i+1, j)
	case bStar:
		return m.from(i, j+1)
	case len(a) == 0 && len(b) == 0:
		return end
	case len(a) == 0 || len(b) == 0:
		return nil
	case a[0].kind == variable && b[0].kind == variable && a[:1].String() == b[:1].String():
		return m.prepend(nil, m.from(i+1, j+1), b[0])
	case b[0].kind == variable:
		return m.overVariable(i, j)
	case a[0].kind == literal && (b[0].kind == anyChar || a[0].char == b[0].char):
		return m.prepend(nil, m.from(i+1, j+1), token{char: a[0].char})
	case a[0].kind == anyChar:
		return m.prepend(nil, m.from(i+1, j+1), b[0])
	}
	return nil
}

// overVariable keeps b's variable in place of the wished text that its value matches.
func (m *meeting) overVariable(i, j int) (tails []*tail) {
	part := m.b[j].variable
	if m.req.lookup(part.key).unknown {
		if slices.ContainsFunc(m.a[i:], func(t token) bool { return !t.wished }) {
			return nil
		}
		return m.prepend(nil, []*tail{nil}, m.b[j:]...)
	}
	for _, value := range part.spellings(m.req) {
		if next, matches := m.a.skipWished(i, value); matches {
			tails = m.prepend(tails, m.from(next, j+1), m.b[j])
		}
	}
	return tails
}

// spellings returns the texts that a variable matches.
func (p *part) spellings(req *Request) []string {
	values := p.values(req)
	texts := values.Strings()
	for _, text := range texts {
		if name := p.asName(values, text); name != text {
			texts = append(texts, name)
		}
	}
	return texts
}

// skipWished returns where the template goes on after the text, if its wished tokens from i match that.
func (tp template) skipWished(i int, text string) (next int, matches bool) {
	for _, char := range text {
		switch {
		case i == len(tp) || !tp[i].wished:
			return 0, false
		case tp[i].kind == anyText:
			return i, true
		case tp[i].char != char:
			return 0, false
		}
		i++
	}
	return i, true
}
