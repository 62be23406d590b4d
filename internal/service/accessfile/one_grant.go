package accessfile

import (
	"fmt"
	"net/http"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// GrantRequest returns the file that edits one grant, as view has it, and leaves all else.
// A grant that is left with no policies is deleted.
func (s Service) GrantRequest(view *directory.View, provider, to string, edit func(policies []string) []string) (Request, error) {
	spelled, _ := s.IAM.Authenticator.SpellGrantee(provider, to) // applying the file reports this
	policiesIn := func(view *directory.View) []string {
		if stored := directory.Grants.Get(view, provider+":"+spelled); stored != nil {
			return stored.Policies
		}
		return nil
	}
	was := policiesIn(view)
	policies := edit(append([]string{}, was...))
	text, err := yaml.Marshal(map[string]map[string]map[string][]string{grantsKey: {provider: {to: policies}}})
	return Request{
		Name: "The grant was not changed", Text: text, about: fmt.Sprintf("grant %s:%s of %q, ", provider, to, policies),
		check: func(now *directory.View) error {
			if !slices.Equal(policiesIn(now), was) {
				return apierr.New(http.StatusConflict, "ConcurrentModification", "The grant changed while the request was under way; try again.")
			}
			return nil
		},
	}, err
}
