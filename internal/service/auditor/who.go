package auditor

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

// who is a name that may be a key's, a person's or a role's. The zero value is anybody.
type who struct {
	Text string
	// User and Role are as the directory spells them, since their names ignore case.
	User, Role string
	// Key is set if Text is an access key id of our making, and so means nothing else.
	Key string
}

var keyShape = regexp.MustCompile(`^(AKIA|AKLM|ASIA)[A-Z0-9]{16}$`)

func resolveWho(view *directory.View, text string) who {
	if keyShape.MatchString(text) {
		return who{Text: text, Key: text}
	}
	w := who{Text: text, User: text, Role: text}
	if name, ok := view.ParseIAMARN(text, "user"); ok {
		w.User, w.Role = name.Name, ""
	} else if name, ok := view.ParseIAMARN(text, "role"); ok {
		w.User, w.Role = "", name.Name
	} else if id, ok := strings.CutPrefix(text, view.SubjectARN("")); ok {
		w = who{Text: id}
	}
	if user := directory.Users.Get(view, w.User); user != nil {
		w.User = user.Name
	}
	if role := directory.Roles.Get(view, w.Role); role != nil {
		w.Role = role.Name
	}
	return w
}

// matches is true of what was done by w, or by a session that began with w, and of w's own issue.
func (w who) matches(e *audit.Event) bool {
	o := &e.Origin
	byKey := slices.Contains([]string{e.AccessKeyID, o.AccessKeyID, e.Issued.AccessKeyID}, w.Text)
	if w.Key != "" {
		return byKey
	}
	_, session, _ := strings.Cut(e.Principal, ":assumed-role/")
	role, _, _ := strings.Cut(session, "/")
	provider, name, qualified := strings.Cut(w.Text, ":")
	return w.Text == "" || byKey ||
		slices.Contains([]string{e.Principal, o.User, o.Subject}, w.Text) ||
		qualified && name != "" && provider == o.Provider && (name == o.Subject || name == o.User) ||
		w.User != "" && o.Provider == "" && o.User == w.User ||
		w.Role != "" && role == w.Role
}

// clues are texts of which every matching line has one.
func (w who) clues() (clues [][]byte) {
	text := w.Text
	if _, name, _ := strings.Cut(text, ":"); name != "" {
		text = name
	}
	for _, name := range []string{text, w.User, w.Role} {
		clue := audit.Spell(name)
		if name != "" && !containsAny(clue, clues) {
			clues = append(clues, clue)
		}
	}
	return clues
}

func containsAny(line []byte, clues [][]byte) bool {
	return slices.ContainsFunc(clues, func(clue []byte) bool { return bytes.Contains(line, clue) })
}
