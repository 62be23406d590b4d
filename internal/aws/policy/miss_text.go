package policy

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// longestList is how many items of a list a reason shows.
const longestList = 3

var relations = map[family]map[ordering]string{
	numericFamily: {less: "less than ", less | equal: "at most ", greater: "more than ", greater | equal: "at least "},
	dateFamily:    {less: "before ", less | equal: "no later than ", greater: "after ", greater | equal: "no earlier than "},
}

func wants(negated bool) string {
	if negated {
		return ", the policy wants anything but "
	}
	return ", the policy wants "
}

// show quotes text only where it would otherwise be unclear, or break a line.
func show(text string) string {
	if quoted := strconv.Quote(shorten(text)); text == "" || strings.ContainsAny(quoted, `\ `) {
		return quoted
	}
	return shorten(text)
}

func showList(items []string, separator string) string {
	shown := make([]string, min(len(items), longestList))
	for i := range shown {
		shown[i] = show(items[i])
	}
	if len(items) > len(shown) {
		shown = append(shown, fmt.Sprintf("%d more", len(items)-len(shown)))
	}
	return strings.Join(shown, separator)
}

// alternatives lists what a policy wants. If some must be left out, those most like got stay.
func alternatives(wanted []string, got string) string {
	if len(wanted) > longestList {
		wanted = slices.Clone(wanted)
		slices.SortStableFunc(wanted, func(a, b string) int { return likeness(b, got) - likeness(a, got) })
	}
	return showList(wanted, " or ")
}

func describeValue(value Value) string {
	switch {
	case value.unknown:
		return "unknown (a claim that is not carried, not text, or ambiguous; see extra_claims)"
	case !value.Present():
		return "absent"
	case value.isList:
		return "[" + showList(value.list, ", ") + "]"
	}
	return show(value.one)
}

func describeCaller(caller *Principal) string {
	switch {
	case caller == nil || caller.Anonymous:
		return "anonymous"
	case caller.Federated != "":
		return "from " + show(caller.Federated)
	case len(caller.ARNs) == 0:
		return "in account " + show(caller.Account)
	}
	return showList(caller.ARNs, " as ")
}

// describeVariables gives the values that the patterns' variables had.
func describeVariables(patterns []pattern, arns []arnPattern, req *Request) string {
	var keys, notes []string
	note := func(p *pattern) {
		for _, part := range p.parts {
			if part.kind == variable && len(keys) < longestList && !isSecret(part.key) && !slices.Contains(keys, part.key) {
				keys = append(keys, part.key)
				notes = append(notes, show(part.text)+" was "+describeValue(req.lookup(part.key)))
			}
		}
	}
	for i := range patterns {
		note(&patterns[i])
	}
	for i := range arns {
		note(&arns[i].account)
		note(&arns[i].resource)
	}
	if len(notes) == 0 {
		return ""
	}
	return " (" + strings.Join(notes, "; ") + ")"
}
