package s3_test

import (
	"fmt"
	"net/http"
	"testing"
)

func TestALockIsHonouredOrRefused(t *testing.T) {
	store := &carelessStore{intercept: func(w http.ResponseWriter, r *http.Request) bool {
		asked := r.URL.Path == "/vault" && r.URL.Query().Has("object-lock")
		if asked {
			fmt.Fprint(w, "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>")
		}
		return asked
	}}
	g := startCareless(t, store)
	g.put("k", "kept")
	g.want(g.do(g.Admin, "PUT /vault", ""), "200")
	const hold = "X-Amz-Object-Lock-Legal-Hold: ON"
	for _, lock := range [][]string{{hold}, {"X-Amz-Object-Lock-Mode: COMPLIANCE", "X-Amz-Object-Lock-Retain-Until-Date: 2099-01-01T00:00:00Z"}} {
		g.want(g.do(g.Admin, "PUT /data/k", "unprotected", lock...), "InvalidRequest")
		g.want(g.do(g.Admin, "POST /data/k?uploads", "", lock...), "InvalidRequest")
		g.want(g.do(g.Admin, "PUT /vault/k", "protected", lock...), "200")
	}
	g.wantObject("k", "kept")
	if n := store.count(func() { g.want(g.do(g.Admin, "PUT /vault/k", "protected", hold), "200") }); n != 1 {
		t.Errorf("a later locked write made %d requests", n)
	}
}
