package minio

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/service/importing"
)

// conditions are values by operator and key.
type conditions map[string]map[string]list[value]

// value is a string, number or boolean, as text.
type value string

func (v *value) UnmarshalJSON(data []byte) error {
	if *v = value(data); strings.ContainsAny(string(data[:1]), `"[{`) {
		return json.Unmarshal(data, (*string)(v))
	}
	return nil
}

func (c conditions) set(operator, key string, values ...value) {
	if c[operator] == nil {
		c[operator] = map[string]list[value]{}
	}
	c[operator][key] = values
}

func (c conditions) clone() conditions {
	clone := conditions{}
	for operator, tests := range c {
		clone[operator] = maps.Clone(tests)
	}
	return clone
}

var (
	// singleClaims are the claims with one value that MinIO's policies can name.
	singleClaims = strings.Fields(`sub iss jti upn name given_name family_name middle_name nickname preferred_username
		profile picture website email gender birthdate phone_number address client_id`)
	// listClaims give a variable their first value on MinIO, and any of them here.
	listClaims = []string{"groups", "aud", "scope"}

	// renamedKeys have other names here. Neither server gives a local user any groups.
	renamedKeys = map[string]string{"aws:username": importing.NameKey, "aws:userid": importing.NameKey, "aws:groups": "keylease:groups"}
	// unlikeKeys have other values here: a service account's type is AssumedRole on MinIO, and a copy's source is as the client spelled it.
	unlikeKeys = []string{"aws:principaltype", "s3:x-amz-copy-source"}
	// neverAbsentKeys are empty on MinIO where they are absent here.
	neverAbsentKeys = []string{"aws:referer", "aws:useragent", "s3:versionid"}
	// lowerCaseKeys hold DNs, which are in lower case here.
	lowerCaseKeys = []string{"ldap:user", "ldap:groups", "aws:groups"}

	variable = regexp.MustCompile(`\$\{([\w:/-]+\})?`)
)

// withVariables restates the variables of a pattern. MinIO has no escapes, and leaves as text what it has no value for.
// One that cannot be said becomes a wildcard.
func (t *statementTranslator) withVariables(pattern string) (restated string, exact bool) {
	exact = true
	restated = variable.ReplaceAllStringFunc(pattern, func(found string) string {
		key := strings.Trim(found, "${}")
		service, name, _ := strings.Cut(key, ":")
		ofCaller := key == "aws:username" || key == "aws:userid" || service == "jwt" || service == "ldap"
		switch {
		case ofCaller && t.holder == ofBucket:
		case key == "aws:username" || key == "aws:userid":
			return "${" + importing.NameKey + "}"
		case key == "ldap:username" || service == "jwt" && slices.Contains(singleClaims, name):
			return found
		case service == "aws" || service == "s3" || service == "ldap" || service == "jwt" && slices.Contains(listClaims, name):
			t.cannotSay("The variable " + found)
			exact = false
			return "*"
		}
		return "${$}" + found[1:]
	})
	return restated, exact
}

func (t *statementTranslator) conditions() conditions {
	ours := conditions{}
	for _, operator := range sortedKeys(t.Condition) {
		for _, key := range sortedKeys(t.Condition[operator]) {
			one, exact := t.condition(operator, key, t.Condition[operator][key])
			if exact && (one == nil || !parses(one) || !ours.merge(one)) {
				t.cannotSay("The condition " + operator + " on " + key)
			}
		}
	}
	return ours
}

// merge adds more, unless it has another test with the same operator and key.
func (c conditions) merge(more conditions) (merged bool) {
	for operator, tests := range more {
		for key, values := range tests {
			if held, taken := c[operator][key]; taken && !slices.Equal(held, values) {
				return false
			}
		}
	}
	for operator, tests := range more {
		for key, values := range tests {
			c.set(operator, key, values...)
		}
	}
	return true
}

// condition restates one test, or returns nil. exact is false if it has a variable that cannot be said.
func (t *statementTranslator) condition(operator, key string, theirs []value) (ours conditions, exact bool) {
	lower := strings.ToLower(key)
	values := make([]value, len(theirs))
	for i, v := range theirs {
		if slices.Contains(lowerCaseKeys, lower) && strings.Contains(string(v), "=") {
			v = value(strings.ToLower(string(v)))
		}
		text, exact := t.withVariables(string(v))
		if values[i] = value(text); !exact {
			return nil, false
		}
	}
	if renamed, found := renamedKeys[lower]; found {
		key = renamed
	}
	negated := strings.Contains(operator, "Not")
	ours = conditions{}
	switch matchesEmpty := func(v value) bool {
		return v == "" || strings.Contains(operator, "Like") && strings.Trim(string(v), "*") == ""
	}; {
	case slices.Contains(unlikeKeys, lower):
		return nil, true
	case slices.Contains(neverAbsentKeys, lower) && (operator == "Null" || strings.HasPrefix(operator, "For")):
		return nil, true
	case slices.Contains(neverAbsentKeys, lower) && slices.ContainsFunc(values, matchesEmpty) && !negated:
		operator += "IfExists"
	case slices.Contains(neverAbsentKeys, lower) && slices.ContainsFunc(values, matchesEmpty),
		negated && (strings.HasPrefix(operator, "Numeric") || strings.HasPrefix(operator, "Date")):
		ours.set("Null", key, "false")
	}
	if strings.HasPrefix(lower, "s3:existingobjecttag/") && t.covers("s3:PutObject") || strings.HasPrefix(lower, "s3:requestobjecttag") && t.covers("s3:GetObject") {
		t.notes = append(t.notes, "MinIO takes an upload's tags and an object's for each other. Here "+key+" means only what it says; check this statement.")
	}
	if lower == "s3:signatureage" {
		// MinIO knows it only of a presigned URL.
		if operator == "Null" {
			return nil, true
		}
		ours.set("StringEquals", "s3:authType", "REST-QUERY-STRING")
	}
	ours.set(operator, key, values...)
	return ours, true
}
