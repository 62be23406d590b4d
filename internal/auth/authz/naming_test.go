package authz_test

import (
	"fmt"
	"testing"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

func TestNobodyPassesForANamesake(t *testing.T) {
	naming := authz.Naming{
		Plain: []string{"sso", "kdc", "cloud"}, ShortRealms: []string{"EXAMPLE.COM"},
		Providers: []string{"sso", "kdc", "cloud", "dex", "Wiki"},
	}
	kerberos := func(principal string) identity.Identity {
		return identity.Identity{Provider: "kdc", Subject: principal, Namespaces: []string{"kerberos"}}
	}
	keystone := func(domain string) identity.Identity {
		return identity.Identity{Provider: "cloud", Name: "alice", Namespaces: []string{"keystone"}, Claims: []identity.Claim{{Name: "user_domain_id", Values: []string{domain}}}}
	}
	for want, id := range map[string]identity.Identity{
		"{sso alice [staff hr:temps] [etl]}":              {Provider: "sso", Subject: "1", Name: "alice", Groups: []string{"staff", "hr:temps"}, Roles: []string{"etl"}},
		"{dex dex:1 [dex:staff] [dex:etl]}":               {Provider: "dex", Subject: "1", Groups: []string{"staff"}, Roles: []string{"etl"}},
		"{sso sso:dex:bob [sso:_role:etl sso: _apps] []}": {Provider: "sso", Name: "dex:bob", Groups: []string{"_role:etl", "", "_apps"}},
		"{sso sso:{OWNER} [] []}":                         {Provider: "sso", Name: "{OWNER}"},
		"{sso sso:DEX:bob [] []}":                         {Provider: "sso", Name: "DEX:bob"},
		"{sso sso:wıKİ:bob [] []}":                        {Provider: "sso", Name: "wıKİ:bob"},
		"{sso sso:OIDC-provider/h:bob [] []}":             {Provider: "sso", Name: "OIDC-provider/h:bob"},
		"{sso sso:saml-provider/c:bob [] []}":             {Provider: "sso", Name: "saml-provider/c:bob"},
		"{kdc hive [] []}":                                kerberos("hive/node1@EXAMPLE.COM"),
		"{kdc hive/node1@OTHER.COM [] []}":                kerberos("hive/node1@OTHER.COM"),
		"{sso hive@EXAMPLE.COM [] []}":                    {Provider: "sso", Subject: "hive@EXAMPLE.COM"},
		"{cloud alice [] []}":                             keystone("default"),
		"{cloud alice@4f1d [] []}":                        keystone("4f1d"),
	} {
		before := fmt.Sprint(id)
		if got := fmt.Sprint(naming.Person(&authn.Principal{Identity: &id})); got != want || fmt.Sprint(id) != before {
			t.Errorf("got %s, want %s; the identity is now %v", got, want, id)
		}
	}
	local := naming.Person(&authn.Principal{User: &directory.User{Entity: directory.Entity{Name: "alice"}, Groups: []string{"staff"}}})
	if got := fmt.Sprint(local); got != "{_local _local:alice [_local:staff] []}" {
		t.Errorf("got %s", got)
	}
}
