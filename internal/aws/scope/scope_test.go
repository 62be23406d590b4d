package scope

import (
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// allows asks the real policy engine. The key is also the prefix of a listing.
func allows(t *testing.T, s Scope, action, resource, key string) bool {
	t.Helper()
	compiled, err := policy.Parse([]byte(s.Policy()), policy.Options{Kind: policy.Session, Strict: true})
	if err != nil {
		t.Fatalf("%s: %v", s.Policy(), err)
	}
	return compiled.Evaluate(&policy.Request{
		Action: action, Resource: "arn:aws:s3:::" + resource,
		Context: policy.Map{"s3:prefix": policy.One(key), "aws:username": policy.One("alice")},
	}).Effect == policy.Allow
}

func TestPrefixIsALiteralFolder(t *testing.T) {
	for _, c := range []struct{ prefix, inside, outside string }{
		{"reports", "reports/q1", "reports-hr/q1"},
		{"a/b/", "a/b/", "a/"},
		{"*", "*/x", "other/x"},
		{"a?", "a?/x", "ab/x"},
		{"${aws:username}", "${aws:username}/x", "alice/x"},
		{`é "<&>\`, `é "<&>\/x`, "é /x"},
	} {
		s, err := New("data", c.prefix, false)
		if err != nil {
			t.Fatal(err)
		}
		for key, want := range map[string]bool{c.inside: true, c.outside: false} {
			if allows(t, s, "s3:GetObject", "data/"+key, "") != want || allows(t, s, "s3:ListBucket", "data", key) != want {
				t.Errorf("%s: want reading and listing %q to be %v", s, key, want)
			}
		}
	}
}

func TestWriteIsOptInAndStopsAtObjects(t *testing.T) {
	for _, write := range []bool{false, true} {
		s, err := New("data", "", write)
		if err != nil {
			t.Fatal(err)
		}
		for _, c := range []struct {
			action, resource string
			want             bool
		}{
			{"s3:GetObject", "data/k", true},
			{"s3:ListBucket", "data", true},
			{"s3:PutObject", "data/k", write},
			{"s3:DeleteObject", "data/k", write},
			{"s3:AbortMultipartUpload", "data/k", write},
			{"s3:GetObject", "data2/k", false},
			{"s3:DeleteObjectVersion", "data/k", false},
			{"s3:DeleteBucket", "data", false},
		} {
			if got := allows(t, s, c.action, c.resource, ""); got != c.want {
				t.Errorf("%s: %s on %s is %v", s, c.action, c.resource, got)
			}
		}
	}
}

func TestNewRefuses(t *testing.T) {
	for _, c := range [][2]string{
		{"", ""}, {"*", ""}, {"s3://data", ""}, {"data/x", ""}, {"${aws:username}", ""},
		{"data", "/x"}, {"data", "a\nb"}, {"data", "\xff"}, {"data", strings.Repeat("x", 1024)},
	} {
		if s, err := New(c[0], c[1], false); err == nil {
			t.Errorf("%q was accepted as %s", c, s)
		}
	}
}
