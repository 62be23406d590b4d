package server_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/server/servertest"
)

func TestPagesMayCallSTSButNotWithPasswordsOrCertificates(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "")
	for _, url := range []string{s.URLs().S3, s.URLs().STS} {
		for _, c := range []struct{ method, query, form, want string }{
			{http.MethodOptions, "", "", "*"},
			{http.MethodPost, "", "Action=AssumeRoleWithWebIdentity", "*"},
			{http.MethodPost, "", "Action=GetCallerIdentity", "*"},
			{http.MethodOptions, "?Action=AssumeRoleWithCertificate", "", ""},
			{http.MethodGet, "?Action=AssumeRoleWithCertificate", "", ""},
			{http.MethodPost, "", "Action=AssumeRoleWithLDAPIdentity", ""},
		} {
			r, err := http.NewRequestWithContext(t.Context(), c.method, url+"/"+c.query, strings.NewReader(c.form))
			must(t, err)
			r.Header = http.Header{"Origin": {"https://app.test"}, "Content-Type": {"application/x-www-form-urlencoded"}, "Access-Control-Request-Headers": {"authorization"}}
			resp, err := s.HTTP.Do(r)
			must(t, err)
			must(t, resp.Body.Close())
			if got := resp.Header.Get("Access-Control-Allow-Origin"); got != c.want {
				t.Errorf("%+v at %s: the origin allowed is %q", c, url, got)
			}
			if c.method == http.MethodOptions && c.want != "" && (resp.StatusCode != http.StatusOK || resp.Header.Get("Access-Control-Allow-Headers") != "authorization") {
				t.Errorf("the preflight at %s got %s %v", url, resp.Status, resp.Header)
			}
		}
	}
}
