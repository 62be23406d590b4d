package accessfile

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// facts describe all that a file can say of a record, one line each. Defaults are left out.
type facts []string

func (f *facts) add(label string, values ...string) {
	for _, value := range values {
		if value != "" {
			*f = append(*f, label+": "+value)
		}
	}
}

// without returns the facts that other lacks.
func (f facts) without(other facts) (rest []string) {
	known := make(map[string]bool, len(other))
	for _, fact := range other {
		known[fact] = true
	}
	for _, fact := range f {
		if !known[fact] {
			known[fact], rest = true, append(rest, fact)
		}
	}
	return rest
}

func entityFacts(e *directory.Entity, p *directory.Permissions) (f facts) {
	if e.Path != "/" {
		f.add("path", e.Path)
	}
	for _, tag := range e.Tags {
		f.add("tag "+quoted(tag.Key), quoted(tag.Value))
	}
	f.add("boundary", p.Boundary)
	f.add("policy", p.Attached...)
	for _, name := range iamrules.InlineNames(p.Inline) {
		f.add("inline "+name, documentFacts(p.Inline[name])...)
	}
	return f
}

func policyFacts(p *directory.Policy) facts {
	f := entityFacts(&p.Entity, new(directory.Permissions))
	f.add("description", p.Description)
	f.add("document", documentFacts(p.Document())...)
	return f
}

func groupFacts(g *directory.Group) facts { return entityFacts(&g.Entity, &g.Permissions) }

func roleFacts(r *directory.Role) facts {
	f := entityFacts(&r.Entity, &r.Permissions)
	f.add("description", r.Description)
	f.add("max_session", maxSessionText(r))
	f.add("trust", documentFacts(r.Trust)...)
	return f
}

// maxSessionText is empty for the default.
func maxSessionText(r *directory.Role) string {
	if r.MaxSessionSeconds == iamrules.MinRoleSession {
		return ""
	}
	return units.FormatDuration(time.Duration(r.MaxSessionSeconds) * time.Second)
}

func userFacts(u *directory.User) facts {
	f := entityFacts(&u.Entity, &u.Permissions)
	f.add("group", u.Groups...)
	return f
}

const usualVersion = "2012-10-17"

// documentFacts gives one fact for each statement, so that neither layout nor order is a difference.
func documentFacts(document *directory.Document) (f facts) {
	version := "none"
	for _, member := range tree(document).Members {
		switch key, value := member.Key.Text, member.Value; {
		case key == "Version":
			version = value.Text
		case key != "Statement":
			f = append(f, key+" "+canonical(value))
		case value.Kind == jsontree.Array:
			for _, statement := range value.Items {
				f = append(f, canonical(statement))
			}
		default:
			f = append(f, canonical(value))
		}
	}
	if version != usualVersion {
		f = append(f, "Version "+version)
	}
	return f
}

// tree returns a document's JSON. One that is damaged is a single text, so it is still shown and never equal to a good one.
func tree(document *directory.Document) *jsontree.Node {
	root, err := jsontree.Parse(document.Text())
	if err != nil {
		return &jsontree.Node{Kind: jsontree.String, Text: document.Text()}
	}
	return root
}

// elementOrder is how people write a statement.
var elementOrder = []string{"Sid", "Effect", "Principal", "Action", "NotAction", "Resource", "NotResource", "Condition"}

// canonical is JSON on one line, with keys in a fixed order and every scalar a string.
func canonical(node *jsontree.Node) string {
	var parts []string
	switch node.Kind {
	case jsontree.Array:
		for _, item := range node.Items {
			parts = append(parts, canonical(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case jsontree.Object:
		for _, member := range slices.SortedFunc(slices.Values(node.Members), compareMembers) {
			parts = append(parts, quoted(member.Key.Text)+": "+canonical(member.Value))
		}
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return quoted(node.Text)
}

func compareMembers(a, b jsontree.Member) int {
	return cmp.Or(slices.Index(elementOrder, a.Key.Text)-slices.Index(elementOrder, b.Key.Text), strings.Compare(a.Key.Text, b.Key.Text))
}

// keep returns the stored document if it says the same as the wanted one, so that its text stays.
func keep(stored, wanted *directory.Document) *directory.Document {
	if stored == nil {
		return wanted
	}
	if was, is := documentFacts(stored), documentFacts(wanted); was.without(is) != nil || is.without(was) != nil {
		return wanted
	}
	return stored
}
