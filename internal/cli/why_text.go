package cli

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	explaining "github.com/keylease/keylease/internal/service/explain"
	"github.com/keylease/keylease/internal/state/audit"
)

const (
	// longestQuotedLine is the width past which a statement on one line is laid out on several.
	longestQuotedLine = 100
	mostQuotedLines   = 60
)

// labelled is text in two columns, of which the second is made terminal-safe.
type labelled struct{ strings.Builder }

func (l *labelled) add(label string, parts ...string) {
	if parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" }); len(parts) > 0 {
		l.WriteString(linef("%-9s %s", label, strings.Join(parts, " ")))
	}
}

// prefixed returns "" for an empty text.
func prefixed(prefix, text string) string {
	if text == "" {
		return ""
	}
	return prefix + text
}

func explanationText(e *explaining.Explanation) string {
	var out labelled
	out.WriteString(linef("%s", e.Verdict) + "\n")
	out.add("Request", e.RequestID+":", e.Service, e.Operation, "at", timestamp(e.Time), prefixed("from ", e.Source))
	out.add("Client", e.UserAgent)
	out.addCaller(&e.Request)

	// Decisions with one verdict, as for the keys of a DeleteObjects, are told once.
	var verdicts []string
	alike := map[string][]explaining.Decision{}
	for _, d := range e.Decisions {
		verdict := d.Verdict + d.Citation()
		if alike[verdict] == nil {
			verdicts = append(verdicts, verdict)
		}
		alike[verdict] = append(alike[verdict], d)
	}
	for i, verdict := range verdicts {
		if i > 0 {
			out.WriteString("\n")
			out.add("Also", alike[verdict][0].Verdict)
		}
		out.addDecisions(alike[verdict], e.Policies)
	}
	if e.OmittedFailures > 0 {
		out.WriteString("\n" + linef("%d more failures of this request are only in the audit trail.", e.OmittedFailures))
	}
	return out.String()
}

func (l *labelled) addCaller(r *explaining.Request) {
	if r.Principal == "" {
		l.add("Who", "not authenticated")
		l.add("Key", r.AccessKeyID, prefixed("of ", r.KeyOwner))
		l.add("Provider", r.Origin.Provider)
		return
	}
	l.add("Who", r.Principal)
	l.add("Key", r.AccessKeyID)
	switch origin := r.Origin; {
	case origin.Subject != "":
		l.add("Origin", cmp.Or(origin.User, origin.Subject), "of provider", origin.Provider, "(subject "+origin.Subject+")", prefixed("with key ", origin.AccessKeyID))
	case origin.AccessKeyID != "":
		l.add("Origin", "user", origin.User, "with key", origin.AccessKeyID)
	}
	l.add("Groups", strings.Join(r.Groups, ", "))
	l.add("Roles", strings.Join(r.Roles, ", "))
	for _, name := range r.MissingPolicies {
		l.add("Warning", "the settings grant this caller the policy", name+", which did not exist and so was skipped")
	}
	l.add("For", r.SourceIdentity)
	var tags []string
	for _, key := range slices.Sorted(maps.Keys(r.Tags)) {
		tags = append(tags, key+"="+r.Tags[key])
	}
	l.add("Tags", strings.Join(tags, ", "))
}

func (l *labelled) addDecisions(alike []explaining.Decision, policies map[string]string) {
	for _, d := range alike {
		l.add("Action", d.Action, prefixed("on ", d.Resource), prefixed("for ", d.Target))
	}
	d := alike[0]
	switch implicit := d.Outcome == audit.Denied && !d.Explicit; {
	case implicit && d.Statement != nil:
		l.add("Near miss", d.Reason)
	case !strings.Contains(d.Verdict, strings.TrimSuffix(d.Reason, ".")):
		l.add("Reason", d.Reason)
	}
	if d.Statement != nil || d.Policy != "" {
		l.add("Policy", d.Citation())
	}
	if d.Statement != nil {
		l.WriteString(quoteStatement(d.Statement, policies[d.Policy]))
	}
	l.add("Next", d.NextStep)
}

// quoteStatement shows a statement with the numbers that its lines have in the policy.
func quoteStatement(s *explaining.Statement, document string) string {
	if s.Text == "" {
		return linef("%9s (lines %d to %d; the policy's text is no longer kept)", "", s.Line, s.EndLine)
	}
	text, numbered := s.Text, s.EndLine-s.Line+1
	var laidOut bytes.Buffer
	if numbered == 1 && len(text) > longestQuotedLine && json.Indent(&laidOut, []byte(text), "", "  ") == nil {
		text = laidOut.String()
	} else if lines := strings.Split(document, "\n"); numbered > 1 && s.Line <= len(lines) {
		first := lines[s.Line-1]
		text = first[:len(first)-len(strings.TrimLeft(first, " \t"))] + text
	}

	var quoted strings.Builder
	lines := strings.Split(strings.NewReplacer("\r", "", "\t", "    ").Replace(text), "\n")
	for i, line := range lines[:min(len(lines), mostQuotedLines)] {
		number := ""
		if i < numbered {
			number = fmt.Sprint(s.Line + i)
		}
		quoted.WriteString(linef("%7s | %s", number, line))
	}
	if len(lines) > mostQuotedLines {
		quoted.WriteString(linef("%7s | (%d more lines; --json has them)", "", len(lines)-mostQuotedLines))
	}
	return quoted.String()
}
