package rights_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func TestAnAllowOnEverythingDoesNotReachAUserWhoIsSpared(t *testing.T) {
	s := start(t)
	const boss = account + "user/boss"
	bossKey := s.AddUser("boss", allowAll)
	s.AddUser("ann", "")
	for _, user := range []string{"boss", "ann", "boss"} {
		_, err := s.managedKey(s.Admin, wire.KeySpec{User: user})
		s.must(err)
	}
	named := allow("keylease:*", "*")
	for i, c := range []struct {
		statements, code string
		listed           int
	}{
		{named, "", 3},
		{all(named, deny("*", "arn:aws:s3:::data")), "", 3},
		{all(named, deny("keylease:*", boss)), denied, 1},
		{all(allowAll, deny("keylease:*", boss)), denied, 1},
		{`{"Effect":"Allow","Action":"keylease:*","NotResource":"` + boss + `"}`, denied, 1},
		{all(named, deny("keylease:RevokeSession", "arn:aws:keylease:::subject/*")), denied, 3},
	} {
		operator := s.AddUser(fmt.Sprint("u", i), c.statements)
		var list wire.KeyList
		s.must(s.CallAdmin(operator, http.MethodGet, fmt.Sprint("/keys?limit=", c.listed), nil, &list))
		if len(list.Keys) != c.listed || list.Next != "" || c.listed == 1 && list.Keys[0].User != "ann" {
			t.Errorf("%s: listed %+v", c.statements, list)
		}

		session := s.Assume(bossKey, "", "")
		s.want(s.revoke(operator, wire.RevokeRequest{AccessKeyID: session.AccessKeyID}), c.code)
		if alive := s.read(session) == nil; alive != (c.code == denied) {
			t.Errorf("%s: the session works: %t", c.statements, alive)
		}
		s.want(s.revoke(operator, wire.RevokeRequest{AccessKeyID: s.Assume(operator, "", "").AccessKeyID}), "")
	}
}
