package policy_test

import (
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

const (
	account = "111122223333"
	object  = "arn:aws:s3:::b/k"
)

var one = policy.One

func list(values ...string) policy.Value { return policy.List(values) }

func document(statements string) string {
	return `{"Version":"2012-10-17","Statement":[` + statements + `]}`
}

// when is a statement about everything, under a condition.
func when(effect, condition string) string {
	return `{"Effect":"` + effect + `","Action":"*","Resource":"*","Condition":{` + condition + `}}`
}

func allow(action, resource string) string {
	return `{"Effect":"Allow","Action":"` + action + `","Resource":"` + resource + `"}`
}

func mustParse(t testing.TB, kind policy.Kind, text string) *policy.Policy {
	t.Helper()
	p, err := policy.Parse([]byte(text), policy.Options{Kind: kind})
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return p
}

func identity(t testing.TB, statements string) *policy.Policy {
	t.Helper()
	return mustParse(t, policy.Identity, document(statements))
}

func request(action, resource string, context policy.Map) *policy.Request {
	return &policy.Request{Action: action, Resource: resource, Context: context, Principal: &policy.Principal{Account: account}}
}

func expect(t *testing.T, p *policy.Policy, req *policy.Request, want policy.Effect) {
	t.Helper()
	if got := p.Evaluate(req).Effect; got != want {
		t.Errorf("%s on %s with %v: got %v, want %v\n%s", req.Action, req.Resource, req.Context, got, want, p.Compact())
	}
}
