// Package rangertest stands in for Ranger Admin, which needs a JVM and a database.
// It follows Ranger's source code, and has not been compared with a running Ranger.
package rangertest

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// Service is the name of the service in a Download.
const Service = "dev_ozone"

// ozone is what decisions need of Ranger's ozone service definition.
const ozone = `{name: ozone,
  resources: [
    {name: volume, matcherOptions: {ignoreCase: "false"}}, {name: bucket, parent: volume}, {name: key, parent: bucket},
    {name: role, matcherOptions: {ignoreCase: "false"}}],
  accessTypes: [{name: read}, {name: write}, {name: create}, {name: list}, {name: delete}, {name: read_acl}, {name: write_acl},
    {name: all, impliedGrants: [read, write, create, list, delete, read_acl, write_acl]}, {name: assume_role}],
  policyConditions: [
    {name: ip-range, evaluator: org.apache.ranger.plugin.conditionevaluator.RangerIpMatcher},
    {name: action-matches, evaluator: org.apache.ranger.plugin.conditionevaluator.RangerActionMatcher},
    {name: _expression, evaluator: org.apache.ranger.plugin.conditionevaluator.RangerScriptConditionEvaluator}]}`

// Policy returns a policy in YAML's flow style. resource is role:NAME, or VOLUME[/BUCKET[/KEY]], where
// a level that starts with "!" excludes.
func Policy(resource string, fields ...string) string {
	levels := []string{"volume", "bucket", "key"}
	if name, isRole := strings.CutPrefix(resource, "role:"); isRole {
		levels, resource = []string{"role"}, name
	}
	var resources []string
	for i, value := range strings.SplitN(resource, "/", len(levels)) {
		value, excludes := strings.CutPrefix(value, "!")
		resources = append(resources, fmt.Sprintf("%s: {values: [%q], isExcludes: %t}", levels[i], value, excludes))
	}
	return fmt.Sprintf("name: %q, resources: {%s}, %s", resource, strings.Join(resources, ", "), strings.Join(fields, ", "))
}

// Item returns a policy's list of the given name, with one item. who is such as "users: [alice]".
func Item(list, accesses, who string) string {
	var typed []string
	for access := range strings.FieldsSeq(accesses) {
		typed = append(typed, "{type: "+access+", isAllowed: true}")
	}
	return fmt.Sprintf("%s: [{accesses: [%s], %s}]", list, strings.Join(typed, ", "), who)
}

// Allow returns a policy's allow items.
func Allow(accesses, who string) string { return Item("policyItems", accesses, who) }

// Deny returns a policy's deny items.
func Deny(accesses, who string) string { return Item("denyPolicyItems", accesses, who) }

// Download returns the policy download of an Ozone service. Policies have ids from 1 up.
func Download(t testing.TB, policies ...string) []byte { return DownloadWith(t, "", policies...) }

// DownloadWith is Download with further fields.
func DownloadWith(t testing.TB, fields string, policies ...string) []byte {
	t.Helper()
	numbered := make([]string, len(policies))
	for i, policy := range policies {
		numbered[i] = fmt.Sprintf("{id: %d, %s}", i+1, policy)
	}
	return JSON(t, fmt.Sprintf("{serviceName: %s, serviceDef: %s, policies: [%s], %s}", Service, ozone, strings.Join(numbered, ",\n"), fields))
}

// JSON converts YAML.
func JSON(t testing.TB, text string) []byte {
	t.Helper()
	var value any
	must(t, yaml.Unmarshal([]byte(text), &value))
	data, err := json.Marshal(value)
	must(t, err)
	return data
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
