package review

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/state/directory"
)

// checkGrantedSubjects finds the grants to an id with which nobody has signed in.
func (r *review) checkGrantedSubjects() {
	for _, provider := range r.Authenticator.ProviderNames(r.view) {
		var texts []string
		for grant := range r.view.GrantsFor(provider) {
			if prefix, text := directory.SplitGrantee(grant.To); prefix == directory.ToSubject {
				texts = append(texts, text)
			}
		}
		for text, subject := range r.subjects.NotIDs(r.ctx, provider, texts) {
			finding := Finding{
				Severity: Low, Check: NamesNothing, Subject: Subject{"grant", provider + ":" + directory.ToSubject + text},
				Message: "no sign-in with this id is on record", Fix: "Check the id against 'keylease subject list', unless its owner has yet to sign in.",
			}
			if subject != "" {
				finding.Severity, finding.Message = High, fmt.Sprintf("a grant goes by id, and this is the name of subject %q, who does not get it", subject)
				finding.Fix = "Write that id in the access file, give this grant an empty list, and run 'keylease apply'."
			}
			r.add(finding)
		}
	}
}

func (r *review) checkHiddenBuiltins() {
	builtins := policy.BuiltinNames()
	for p := range directory.Policies.All(r.view) {
		if slices.ContainsFunc(builtins, func(name string) bool { return strings.EqualFold(name, p.Name) }) {
			r.add(Finding{
				Severity: Medium, Check: HiddenBuiltin, Subject: Subject{"policy", p.Name},
				Message: "it has the name of a built-in policy, so access files and grants that give that name get this one",
				Fix:     "Copy it to another name, move its users over, and delete it.",
			})
		}
	}
}
