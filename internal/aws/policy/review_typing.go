package policy

import (
	"regexp"
	"strings"

	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/base/spelling"
)

var secondARN = regexp.MustCompile(`[,;\s]arn:`)

// reviewTyping finds values that were pasted, or typed as a list in one string. An object's key may hold
// any of these characters, so they are never more than warnings.
func (s *statementParser) reviewTyping(e element) {
	for _, member := range e.Members {
		if member.Key.Text != "Sid" {
			s.reviewTyping(e.child(member.Key.Text, member.Value))
		}
	}
	for _, item := range e.Items {
		s.reviewTyping(element{item, e.path})
	}
	if e.Kind != jsontree.String {
		return
	}
	switch lookalike := spelling.LookalikeAround(e.Text); {
	case lookalike != "":
		s.warn(e, "%s has %s", quote(e.Text), lookalike)
	case secondARN.MatchString(e.Text):
		s.warn(e, "%s is read as one ARN, and matches none of those in it; write a list, with one ARN in each item", quote(e.Text))
	case strings.TrimSpace(e.Text) != e.Text:
		s.warn(e, "%s matches only with the space or line end around it; remove that", quote(e.Text))
	case strings.HasPrefix(e.Text, "arn:") && strings.HasSuffix(e.Text, ","):
		s.warn(e, "%s matches only with the comma at its end; remove that", quote(e.Text))
	}
}
