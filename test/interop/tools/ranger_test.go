//go:build interop

package tools_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/keylease/keylease/internal/auth/authz/ranger/engine"
	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
	"github.com/keylease/keylease/test/harness"
)

// rangerSite is what Oracle.java reads.
type rangerSite struct {
	Policies  json.RawMessage  `json:"policies"`
	Roles     json.RawMessage  `json:"roles"`
	Questions []rangerQuestion `json:"questions"`
}

type rangerQuestion struct {
	User     string            `json:"user"`
	Address  string            `json:"address"`
	Access   string            `json:"access"`
	Groups   []string          `json:"groups"`
	Resource map[string]string `json:"resource"`
}

var rangerLevels = []string{"volume", "bucket", "key"}

func TestRangersOwnEvaluatorAgrees(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 1))
	sites := make([]rangerSite, 300)
	var input strings.Builder
	for i := range sites {
		sites[i] = randomRangerSite(t, random)
		harness.Check(t, json.NewEncoder(&input).Encode(sites[i]))
	}
	output := harness.WriteFile(t, "answers", "")
	runJava(t, harness.NewTool(t, "java"), "-cp", installed(t, "ranger")+"/jars/*", testdata(t, "ranger/Oracle.java"), harness.WriteFile(t, "sites", input.String()), output)
	text, err := os.ReadFile(output)
	harness.Check(t, err)

	answers := strings.Fields(string(text))
	for i, site := range sites {
		var bundle engine.Bundle
		harness.Check(t, json.Unmarshal(site.Policies, &bundle.Policies))
		harness.Check(t, json.Unmarshal(site.Roles, &bundle.Roles))
		ours, err := engine.Compile(&bundle, time.UTC)
		harness.Check(t, err)
		for j, question := range site.Questions {
			if got := question.askOf(ours); got.Allowed != (answers[i][j] == 'A') {
				t.Fatalf("%+v: Ranger says %c, and we allow=%t by %v, under %s", question, answers[i][j], got.Allowed, got.Policy, site.Policies)
			}
		}
	}
	for _, answer := range []string{"A", "D", "-"} {
		if count := strings.Count(string(text), answer); count < 1000 {
			t.Errorf("only %d answers are %s", count, answer)
		}
	}
}

func (q rangerQuestion) askOf(e *engine.Engine) engine.Result {
	var resource []engine.Element
	for _, level := range rangerLevels[:len(q.Resource)] {
		resource = append(resource, engine.Element{Level: level, Value: q.Resource[level]})
	}
	caller := &engine.Caller{User: q.User, Groups: q.Groups, Address: netip.MustParseAddr(q.Address), Time: time.Now()}
	e.AddMemberships(caller)
	return e.Decide(caller, resource, q.Access)
}

func randomRangerSite(t *testing.T, random *rand.Rand) rangerSite {
	one := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	item := func(list string, oneIn int) string {
		if random.IntN(oneIn) > 0 {
			return list + ": []"
		}
		who := one("users: [alice]", "users: [bob]", `users: ["{USER}"]`, "groups: [staff]", "groups: [public]", "roles: [readers]", "roles: [everyone]")
		return rt.Item(list, one("read", "write", "read write", "all"), who+one("", "", "", `, conditions: [{type: ip-range, values: ["10.1.*"]}]`))
	}
	policies := make([]string, 1+random.IntN(12))
	for i := range policies {
		resource := []string{one("s3v", "s3v", "*", "s?v", "S3V"), one("*", "*", "data", "DATA", "d*", "!logs", "{USER}"), one("*", "a/*", "a/b", "*.txt", "?/b", "!a/*", "{USER}/*")}
		policies[i] = rt.Policy(strings.Join(resource[:min(3, 1+random.IntN(5))], "/"),
			fmt.Sprintf("policyPriority: %d, isDenyAllElse: %t, isEnabled: %t", random.IntN(5)/4, random.IntN(10) == 0, random.IntN(10) > 0),
			one("validitySchedules: []", "validitySchedules: []", `validitySchedules: [{endTime: "2001/01/01 00:00:00"}]`, `validitySchedules: [{startTime: "2001/01/01 00:00:00"}]`),
			item("policyItems", 1), item("allowExceptions", 4), item("denyPolicyItems", 3), item("denyExceptions", 2))
	}
	site := rangerSite{Policies: rt.Download(t, policies...), Roles: rt.JSON(t, `{roleVersion: 1, rangerRoles: [
		{name: readers, users: [{name: bob}], groups: [{name: temps}]}, {name: everyone, users: [{name: carol}], roles: [{name: readers}]}]}`)}
	for range 100 {
		resource := map[string]string{}
		for i, value := range []string{"s3v", one("data", "logs", "alice"), one("a/b", "a/c.txt", "A/B", "b", "bob/k")}[:min(3, 1+random.IntN(5))] {
			resource[rangerLevels[i]] = value
		}
		site.Questions = append(site.Questions, rangerQuestion{
			one("alice", "bob", "carol"), one("10.1.2.3", "10.2.2.3"), one("read", "write"), strings.Fields(one("", "staff", "temps", "staff temps")), resource,
		})
	}
	return site
}
