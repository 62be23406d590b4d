package console

import (
	"cmp"
	"strings"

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
