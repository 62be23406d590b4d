package console

import (
	"cmp"
	"strings"

	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/audit"
)

// who is a caller as people know it. Link, if set, is its page, and Role is what it acted as.
type who struct{ Name, Link, Role string }

// whoIs names the person behind a principal, or else the principal. Either may be empty.
func whoIs(arn string, origin audit.Origin) (w who) {
	w.Name = shortARN(arn)
	kind, path, _ := strings.Cut(w.Name, "/")
	last := path[strings.LastIndex(path, "/")+1:]
	switch kind {
	case "assumed-role":
		w.Role, _, _ = strings.Cut(path, "/")
	case "user", "role":
		w.Name, w.Link = last, link("/"+kind, "name", last)
	case "subject":
		w.Name, w.Link = path, link("/person", "id", path)
	}
	switch {
	case origin.Subject != "":
		w.Name, w.Link = origin.Provider+":"+cmp.Or(origin.User, origin.Subject), link("/person", "id", origin.Provider+":"+origin.Subject)
	case origin.User != "":
		w.Name, w.Link = origin.User, link("/user", "name", origin.User)
	}
	return w
}

// holderIs takes a user's name or PROVIDER:NAME.
func holderIs(name, role string) who {
	switch {
	case name == "anonymous":
		return who{Name: name}
	case strings.Contains(name, ":"):
		return who{name, link("/person", "id", name), role}
	}
	return who{name, link("/user", "name", name), role}
}

// pageAbout takes a kind as a review or who-can gives it, and returns nothing for one that has no page.
func (q *request) pageAbout(kind, name string) string {
	switch kind {
	case "user", "group", "role":
		return link("/"+kind, "name", name)
	case "policy":
		return link("/policy", "arn", iamrules.PolicyARN(q.caller.View, name))
	case "key":
		return q.keyLink(name)
	case "grant":
		return link("/grants", "q", name)
	case "subject":
		return link("/person", "id", name)
	case "share":
		return link("/shares", "of", "everyone", "from", name)
	}
	return ""
}
