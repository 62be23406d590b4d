package sts

import (
	"context"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/auth/idp/certificate"
	"github.com/keylease/keylease/internal/state/directory"
)

// Certificate is the SignIn of AssumeRoleWithCertificate.
func Certificate(provider *certificate.Provider) SignIn {
	return func(_ context.Context, req *query.Request, _ *directory.View) (*Admission, error) {
		req.Call.Provider = provider.Name()
		ask := ReadAsk(req)
		ask.SessionName = req.Optional("RoleSessionName", SessionNameRule)
		if err := req.Finish(); err != nil {
			return nil, err
		}
		id, expires, err := provider.Verify(req.HTTP, req.Call.Time)
		if err != nil {
			return nil, err
		}
		return &Admission{Identity: id, Ask: ask, NotAfter: expires}, nil
	}
}
