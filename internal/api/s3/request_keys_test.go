package s3_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

func TestRequestKeysReachPolicies(t *testing.T) {
	g := start(t, "")
	session := g.Assume(g.Admin, "", "")
	issued := session.Expires.Add(-time.Hour)
	g.Clock.Advance(10 * time.Minute)
	before, after := issued.Add(5*time.Minute), issued.Add(time.Hour)
	date := func(at time.Time) string { return at.UTC().Format(time.RFC3339) }
	adminID := directory.Users.Get(directorytest.View(t, g.Directory()), "admin").ID

	for _, c := range []struct{ operator, key, holds, fails string }{
		{"IpAddress", "aws:SourceIp", "127.0.0.0/8", "192.0.2.1"},
		{"Bool", "aws:SecureTransport", "false", "true"},
		{"DateGreaterThan", "aws:CurrentTime", date(before), date(after)},
		{"NumericGreaterThan", "aws:EpochTime", fmt.Sprint(before.Unix()), fmt.Sprint(after.Unix())},
		{"DateEquals", "aws:TokenIssueTime", date(issued), date(before)},
		{"StringEquals", "aws:username", "admin", "alice"},
		{"StringEquals", "aws:userid", adminID, "admin"},
		{"ArnEquals", "aws:PrincipalArn", "arn:aws:iam::000000000000:user/admin", "arn:aws:iam::000000000000:user/alice"},
		{"StringEquals", "aws:UserAgent", "backup/1", "backup/2"},
		{"StringLike", "aws:Referer", "https://app.test/*", "https://other.test/*"},
		{"StringEquals", "s3:prefix", "in/", "out/"},
		{"StringEquals", "s3:delimiter", "/", "-"},
		{"NumericLessThanEquals", "s3:max-keys", "10", "9"},
	} {
		for value, want := range map[string]string{c.holds: "AccessDenied", c.fails: "200"} {
			deny := statement("Deny", "ListBucket", "data", fmt.Sprintf(`"Principal":"*","Condition":{%q:{%q:%q}}`, c.operator, c.key, value))
			g.want(g.do(g.Admin, "PUT /data?policy", `{"Version":"2012-10-17","Statement":`+deny+`}`), "204")
			got := g.do(session, "GET /data?prefix=in/&delimiter=/&max-keys=10", "", "User-Agent: backup/1", "Referer: https://app.test/page",
				"X-Forwarded-For: 192.0.2.1", "X-Forwarded-Proto: https", strings.ReplaceAll(c.key, ":", "-")+": "+c.fails)
			if got.outcome() != want {
				t.Errorf("a Deny if %s %s %s: got %s, want %s", c.key, c.operator, value, got.outcome(), want)
			}
		}
	}
}
