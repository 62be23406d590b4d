package policy_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

func TestRedactHidesSecretValuesAndKeepsLines(t *testing.T) {
	document := `{"Statement": [{"Sid": "é", "Effect": "Allow", "Action": "*", "Resource": "*", "Condition": {
  "StringEquals": {"STS:External\u0049d": ["one",
    2], "s3:prefix": "open"},
  "Null": {"aws:Referer": "false"},
  "StringLike": {"aws:Referer": "three"}}}]}`
	want := strings.NewReplacer(`"one"`, `"(hidden)"`, `2]`, `"(hidden)"]`, `"three"`, `"(hidden)"`).Replace(document)
	if got := policy.Redact(document); got != want {
		t.Errorf("got %s", got)
	}
	if got := policy.Redact(document[1:]); got != "" {
		t.Errorf("text that cannot be searched came back as %s", got)
	}
}

func TestMissingKeysAreThoseOfStatementsThatCouldApply(t *testing.T) {
	p, err := policy.Parse([]byte(`{"Version": "2012-10-17", "Statement": [
		{"Effect": "Allow", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::b/${aws:username}/*"},
		{"Effect": "Deny", "Action": "s3:*", "Resource": "*", "Condition": {"StringEquals": {"a:One": "1", "a:Two": "2", "a:Given": "3"}}},
		{"Effect": "Deny", "Action": "s3:PutObject", "Resource": "*", "Condition": {"Bool": {"a:OtherAction": "true"}}},
		{"Effect": "Deny", "Action": "s3:*", "Resource": "arn:aws:s3:::c/*", "Condition": {"Bool": {"a:OtherBucket": "true"}}}]}`),
		policy.Options{AnyKey: true})
	if err != nil {
		t.Fatal(err)
	}
	got := p.MissingKeys(&policy.Request{Action: "s3:GetObject", Resource: "arn:aws:s3:::b/x", Context: policy.Map{"a:given": policy.List(nil)}})
	if !slices.Equal(got, []string{"aws:username", "a:One", "a:Two"}) {
		t.Errorf("got %q", got)
	}
}
