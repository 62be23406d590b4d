package policy_test

import (
	"bytes"
	"encoding/json"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/testkit/conformance"
)

func TestConformanceCases(t *testing.T) {
	count := 0
	for line := range bytes.Lines(conformance.Read(t, "iam/cases.jsonl")) {
		var c struct {
			ID, Action, Resource, Expect string
			Identity                     []json.RawMessage `json:"identity_policies"`
			Session                      json.RawMessage   `json:"session_policy"`
			Context                      map[string]json.RawMessage
		}
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		count++
		req := &policy.Request{
			Action: c.Action, Resource: c.Resource, Context: readContext(t, c.Context),
			Principal: &policy.Principal{Account: "111122223333"},
		}
		// Deny is the greatest Effect and None the least.
		decide := func(kind policy.Kind, documents ...json.RawMessage) (effect policy.Effect) {
			for _, document := range documents {
				p, err := policy.Parse(document, policy.Options{Kind: kind, AnyKey: true})
				if err != nil {
					t.Fatalf("%s: %v", c.ID, err)
				}
				effect = max(effect, p.Evaluate(req).Effect)
			}
			return effect
		}
		effect := decide(policy.Identity, c.Identity...)
		if c.Session != nil && effect != policy.Deny {
			if session := decide(policy.Session, c.Session); session != policy.Allow {
				effect = session
			}
		}
		if got := [...]string{"implicit_deny", "allow", "explicit_deny"}[effect]; got != c.Expect {
			t.Errorf("got %s: %s", got, line)
		}
	}
	if count == 0 {
		t.Fatal("no cases")
	}
	t.Logf("%d cases", count)
}

func readContext(t *testing.T, raw map[string]json.RawMessage) policy.Map {
	context := policy.Map{}
	for key, value := range raw {
		var one string
		var list []string
		switch {
		case json.Unmarshal(value, &one) == nil:
			context[key] = policy.One(one)
		case json.Unmarshal(value, &list) == nil:
			context[key] = policy.List(list)
		default:
			t.Fatalf("context value %s", value)
		}
	}
	return context
}
