package server

import (
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

func (s *wiring) settingsGrants() (all []*directory.Grant) {
	for provider, grants := range s.Config.AllGrants() {
		for to, policies := range grants {
			if len(policies) > 0 {
				all = append(all, &directory.Grant{Provider: provider, To: to, Policies: policies, InSettings: true})
			}
		}
	}
	return all
}

// warnOfMissingPolicies runs whenever the settings are read. None goes missing in between, since a granted policy cannot be deleted.
func (s *wiring) warnOfMissingPolicies(rules iamrules.Config) {
	view, err := s.directory.View()
	if err != nil {
		s.Log.Warn("could not check that the policies in grants exist", "error", err)
		return
	}
	for _, missing := range rules.MissingPolicies(view) {
		s.Log.Warn(missing.String())
	}
}
