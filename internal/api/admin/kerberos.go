package admin

import (
	"context"
	"net/http"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/idp/kerberos"
	"github.com/keylease/keylease/internal/base/apierr"
)

// KerberosRoutes returns the routes by which a principal keeps its key. They take SPNEGO, not SigV4.
// With no provider, they refuse and name the setting.
func KerberosRoutes(provider *kerberos.Provider, keys *kerberos.Keys, authenticator *authn.Authenticator) []Route {
	negotiate := func(w http.ResponseWriter, req *Request) (*authn.Principal, error) {
		if provider == nil {
			return nil, apierr.New(http.StatusForbidden, "KerberosDisabled", "Kerberos is off on this server; an operator turns it on with the setting kerberos.")
		}
		req.Call.Provider = provider.Name()
		view, err := keys.Directory.View()
		if err != nil {
			return nil, err
		}
		id, err := provider.Accept(req.HTTP.Context(), req.HTTP.Header.Get("Authorization"), req.Call.Source)
		if err != nil {
			w.Header().Set("WWW-Authenticate", kerberos.Scheme)
			return nil, err
		}
		if id, err = provider.Settle(view, id); err != nil {
			return nil, err
		}
		authenticator.NoteSignIn(req.HTTP.Context(), id, nil)
		return authenticator.ForIdentity(view, id)
	}
	issue := func(ctx context.Context, req *Request) (any, error) {
		var in wire.KerberosKeyRequest
		if err := req.Decode(&in); err != nil {
			return nil, err
		}
		plain, replaced, err := keys.Issue(ctx, req.Call, req.Caller, in.Replace)
		return wire.KerberosKey{AccessKeyID: req.Caller.Identity.Subject, SecretAccessKey: wire.Secret{String: plain}, Replaced: replaced}, err
	}
	revoke := func(ctx context.Context, req *Request) (any, error) {
		return wire.RevokedKerberosKey{AccessKeyID: req.Caller.Identity.Subject}, keys.Revoke(ctx, req.Call, req.Caller)
	}
	renew := func(ctx context.Context, req *Request) (any, error) {
		return wire.RenewedKerberosKey{AccessKeyID: req.Caller.Identity.Subject}, keys.Renew(ctx, req.Call, req.Caller)
	}
	return []Route{
		// PUT, because a browser that negotiates by itself sends none for another site's page.
		{Method: http.MethodPut, Path: "/kerberos/key", Operation: "GetKerberosSecret", Run: issue, Authenticate: negotiate},
		{Method: http.MethodPut, Path: "/kerberos/sign-in", Operation: "RenewKerberosKey", Run: renew, Authenticate: negotiate},
		{Method: http.MethodDelete, Path: "/kerberos/key", Operation: "RevokeKerberosSecret", Run: revoke, Authenticate: negotiate},
	}
}
