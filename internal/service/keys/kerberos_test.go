package keys_test

import (
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
)

func TestKerberosKeysAreTheOperatorsToStop(t *testing.T) {
	s := servertest.Start(t, `managed_keys: {enabled: true}
webhook: {name: krb, url: "https://127.0.0.1:1", policies: [AdministratorAccess]}`)
	const id, plain = "spark/a@EXAMPLE.TEST", "a secret"
	owner := &identity.Identity{Provider: "krb", Subject: id}
	s.Update(func(tx *directory.Tx) {
		tx.SetKeySecret(&directory.Key{ID: id, Identity: owner}, secret.New(plain))
		tx.SetKeySecret(&directory.Key{ID: "bob@EXAMPLE.TEST", Identity: &identity.Identity{Provider: "krb", Subject: "bob@EXAMPLE.TEST"}}, secret.Random())
		tx.SetKeySecret(&directory.Key{ID: "managed", Managed: true, Identity: owner, Expires: tx.Now.Add(time.Hour)}, secret.New(plain))
	})
	list := func(query string) (ids []string) {
		for cursor := ""; len(ids) == 0 || cursor != ""; {
			var page wire.KeyList
			if err := s.CallAdmin(s.Admin, http.MethodGet, "/keys?limit=1"+query+cursor, nil, &page); err != nil || len(ids) > 3 {
				t.Fatal(ids, err)
			}
			if ids, cursor = append(ids, page.Keys[0].AccessKeyID), ""; page.Next != "" {
				cursor = "&cursor=" + url.QueryEscape(page.Next)
			}
		}
		return ids
	}
	for query, want := range map[string][]string{"&state=active": {"managed", "bob@EXAMPLE.TEST", id}, "&expiring_within=2h": {"managed"}} {
		if got := list(query); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", query, got, want)
		}
	}

	path, own := "/keys/"+url.PathEscape(id), aws.Credentials{AccessKeyID: "managed", SecretAccessKey: plain}
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodPost, path+"/rotate", nil, nil), "ValidationError")
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodPost, path+"/disable", nil, nil), "")
	servertest.WantCode(t, s.CallAdmin(own, http.MethodGet, path, nil, nil), "")
	servertest.WantCode(t, s.CallAdmin(own, http.MethodPost, path+"/enable", nil, nil), "AccessDenied")
	servertest.WantCode(t, s.CallAdmin(own, http.MethodDelete, path, nil, nil), "AccessDenied")
	servertest.WantCode(t, s.CallAdmin(s.Admin, http.MethodDelete, path, nil, nil), "")
}
