package rights_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
)

func TestOnlyThoseWhoMayGiveABucketAwayDo(t *testing.T) {
	s := start(t)
	owns := when(allow("s3:*", "*"), `"Bool":{"keylease:OwnsBucket":"true"}`)
	for i, c := range []struct{ statements, code string }{
		{allowAll, ""},
		{allow("keylease:SetBucketOwner", "arn:aws:s3:::data"), ""},
		{allow("keylease:SetBucketOwner", "arn:aws:s3:::other"), denied},
		{allow("s3:*", "*"), denied},
		{powerUser, denied},
	} {
		name := fmt.Sprint("heir", i)
		heir := s.AddUser(name, owns)
		s.want(s.read(heir), denied)
		s.want(s.CallAdmin(s.AddUser(fmt.Sprint("u", i), c.statements), http.MethodPut, "/buckets/data/owner", wire.NewBucketOwner{Owner: "user/" + name}, nil), c.code)
		s.want(s.read(heir), c.code)
		s.want(s.CallAdmin(heir, http.MethodGet, "/bucket-owners", nil, nil), denied)
		s.want(s.CallAdmin(heir, http.MethodDelete, "/buckets/data/owner", nil, nil), denied)
		s.want(s.CallAdmin(s.Admin, http.MethodDelete, "/buckets/data/owner", nil, nil), "")
		s.want(s.read(heir), denied)
	}
}
