package ceph

import (
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/service/importing"
)

// The condition keys that mean on RGW what they mean here, spelled as RGW requires. One that ends in / is a prefix.
var (
	// RGW gives every request these, if need be with an empty value.
	constantKeys = strings.Fields("aws:username aws:SourceIp aws:CurrentTime aws:EpochTime s3:x-amz-acl s3:max-keys")
	// It leaves these out when they are empty.
	listingKeys  = strings.Fields("s3:prefix s3:delimiter")
	optionalKeys = append(strings.Fields(`aws:Referer aws:UserAgent aws:SecureTransport aws:PrincipalTag/ aws:RequestTag/ aws:TagKeys
		s3:x-amz-server-side-encryption s3:x-amz-server-side-encryption-aws-kms-key-id s3:RequestObjectTag/ s3:ExistingObjectTag/`), listingKeys...)
)

func among(keys []string, key string) bool {
	return slices.ContainsFunc(keys, func(known string) bool {
		return key == known || strings.HasSuffix(known, "/") && strings.HasPrefix(key, known)
	})
}

// isClaim recognises ISSUER:CLAIM.
func isClaim(key string) bool {
	issuer := key[:max(strings.LastIndexByte(key, ':'), 0)]
	return strings.ContainsAny(issuer, "./:") && !strings.HasPrefix(key, "aws:") && !strings.HasPrefix(key, "s3:") && vocabulary.KnownKey(strings.ToLower(key))
}

// unsure handles a condition that cannot be carried: an Allow is dropped, and a Deny goes on without it.
func unsure(r *rule, condition string) bool {
	outcome := "the statement is left out"
	if r.deny {
		outcome = "the Deny applies without it"
	}
	r.note("RGW does not test " + condition + " as keylease does, so " + outcome + ". Write it anew.")
	return r.deny
}

func (t *translator) readConditions(r *rule, written rgwStatement) bool {
	for _, operator := range slices.Sorted(maps.Keys(written.Condition)) {
		for _, key := range slices.Sorted(maps.Keys(written.Condition[operator])) {
			if !t.readCondition(r, test{operator, key, texts(written.Condition[operator][key])}) {
				return false
			}
		}
	}
	for i, c := range r.tests {
		// A policy holds one test of a key by an operator, and to join these would ask for either.
		if !strings.Contains(c.operator, "Not") && slices.ContainsFunc(r.tests[:i], func(other test) bool {
			return other.operator == c.operator && other.key == c.key && !slices.Equal(other.values, c.values)
		}) {
			return unsure(r, c.key+" twice over")
		}
	}
	return true
}

// readCondition adds a condition to the rule, and reports whether the rule still stands.
func (t *translator) readCondition(r *rule, c test) bool {
	plain, ifExists := strings.CutSuffix(c.operator, "IfExists")
	negated, optional := strings.Contains(plain, "Not"), among(optionalKeys, c.key) || isClaim(c.key)
	switch {
	case !optional && !among(constantKeys, c.key), !t.testsAlike(r, c):
		return unsure(r, c.key+" with "+c.operator)
	case c.key == "aws:SecureTransport" && !ifExists && !strings.EqualFold(c.values[0], "true"):
		if !t.survives(r, "aws:SecureTransport false, since it gives plain HTTP no such key") {
			return false
		}
	case plain == "Null" && c.values[0] != "true":
		r.note("Ceph 16 reads Null false as Null true, and so does the imported statement.")
		c.values = []string{"true"}
	case strings.HasSuffix(plain, "Like"):
		c.values = slices.DeleteFunc(c.values, func(pattern string) bool { return !t.keepsPattern(r, pattern, negated) })
		if len(c.values) == 0 {
			return r.deny
		}
	}
	// On Ceph 16 no test holds of a key that is absent, not even a negated one.
	if optional && !ifExists && plain != "Null" && (t.pacific || !r.deny) {
		if negated || strings.HasPrefix(plain, "ForAllValues") && !r.deny {
			r.tests = append(r.tests, is("Null", c.key, "false"))
		}
		if among(listingKeys, c.key) && (negated || slices.Contains(c.values, "") || slices.Contains(c.values, "*")) {
			r.tests = append(r.tests, is("StringNotEquals", c.key, ""))
		}
	}
	if negated && plain != "NotIpAddress" && len(c.values) > 1 {
		if r.deny {
			r.note("On RGW " + c.operator + " holds if any one of several values differs, so the Deny applies whatever " + c.key + " is. Write it anew.")
			return true
		}
		r.note("On RGW " + c.operator + " holds if any one of several values differs. Here all must, which allows less.")
	}
	if c.key == "aws:username" {
		c = t.onImportedName(c)
	}
	r.tests = append(r.tests, c)
	return true
}

// onImportedName also matches TENANT$UID, since aws:username is a user's id without its tenant.
func (t *translator) onImportedName(c test) test {
	if c.key = importing.NameKey; t.divided {
		c.operator = strings.Replace(c.operator, "Equals", "Like", 1)
		for _, name := range c.values {
			c.values = append(c.values, "*$"+name)
		}
	}
	return c
}

// testsAlike reports whether RGW and keylease agree on a test of a key that both have.
func (t *translator) testsAlike(r *rule, c test) bool {
	plain, ifExists := strings.CutSuffix(c.operator, "IfExists")
	plain = strings.TrimPrefix(strings.TrimPrefix(plain, "ForAnyValue:"), "ForAllValues:")
	switch {
	case len(c.values) == 0, slices.ContainsFunc(c.values, func(value string) bool { return strings.Contains(value, "${") }):
		return false
	case c.key == "aws:username":
		// An unsigned request has a name on RGW, and none here.
		return slices.Contains([]string{"StringEquals", "StringNotEquals", "StringLike", "StringNotLike"}, c.operator) &&
			!slices.ContainsFunc(c.values, func(name string) bool {
				return matches(name, "anonymous") || strings.HasSuffix(plain, "Equals") && strings.ContainsAny(name, "*?")
			})
	case c.key == "aws:SourceIp":
		return strings.HasSuffix(plain, "IpAddress")
	case c.key == "aws:CurrentTime", c.key == "aws:EpochTime":
		return strings.HasPrefix(plain, "Date")
	case c.key == "aws:SecureTransport":
		return plain == "Bool"
	case c.key == "s3:max-keys":
		// RGW supplies its default where the request has none.
		return strings.HasPrefix(plain, "Numeric") && !r.deny && !ifExists && plain != "NumericNotEquals"
	case among(listingKeys, c.key) && (ifExists || plain == "Null"), among(constantKeys, c.key) && (ifExists || plain == "Null"):
		return false
	case plain == "Null":
		return t.pacific || c.values[0] == "true"
	}
	return strings.HasPrefix(plain, "String")
}
