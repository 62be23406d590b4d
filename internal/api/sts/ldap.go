package sts

import (
	"context"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/idp/ldap"
	"github.com/keylease/keylease/internal/state/directory"
)

// LDAP is the SignIn of AssumeRoleWithLDAPIdentity. Its parameters are MinIO's, and RoleArn.
func LDAP(all *ldap.Directories) SignIn {
	return func(ctx context.Context, req *query.Request, _ *directory.View) (*Admission, error) {
		ask := ReadAsk(req)
		ask.SessionName = req.Optional("RoleSessionName", SessionNameRule)
		username := req.Required("LDAPUsername", query.Rule{Min: 1, Max: ldap.MaxLogin})
		password := req.Secret("LDAPPassword", query.Rule{Min: 1, Max: ldap.MaxPassword})
		directories := all
		if name := req.Optional("ConfigName", query.NameRule(1, 64)); name != "" {
			var err error
			directories, err = all.Only(name)
			req.Fail(err)
		}
		if err := req.Finish(); err != nil {
			return nil, err
		}
		id, err := directories.Authenticate(ctx, req.Call, username, password)
		if err != nil {
			return nil, err
		}
		return &Admission{Identity: id, Ask: ask}, nil
	}
}
