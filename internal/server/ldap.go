package server

import (
	"context"

	"github.com/keylease/keylease/internal/api/sts"
	"github.com/keylease/keylease/internal/auth/idp/ldap"
)

func (s *wiring) addLDAP(context.Context) (err error) {
	const operation = "AssumeRoleWithLDAPIdentity"
	if len(s.Config.LDAP) == 0 {
		s.sts.SignIns[operation] = sts.Off("ldap")
		return nil
	}
	if s.ldap, err = ldap.New(ldap.Options{Settings: s.Config.LDAP, State: s.directory, Log: s.Log}); err != nil {
		return err
	}
	for _, d := range s.ldap.All() {
		s.authenticator.Grantors[d.Name()] = d
		s.authenticator.Tracked = append(s.authenticator.Tracked, d.Name())
		s.probes = append(s.probes, probe{kind: "provider", name: d.Name(), check: d.Probe})
		s.whileRunning(d.KeepChecking)
		s.onClose(d.Close)
	}
	s.sts.SignIns[operation] = sts.LDAP(s.ldap)
	return nil
}

// LDAP returns the configured directories, or nil if there are none.
func (s *Server) LDAP() *ldap.Directories { return s.wiring.Load().ldap }
