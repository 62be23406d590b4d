package minio

import (
	"slices"
	"strings"
)

const arnPrefix = "arn:aws:s3:::"

// resources are a statement's, as patterns of ours for each scope.
type resources struct {
	patterns map[scope][]string
	negated  bool
	// apart says that no scope's patterns match anything more in another, so one statement can have them all.
	apart bool
}

func (t *statementTranslator) resources() *resources {
	r := &resources{patterns: map[scope][]string{}, negated: len(t.Resource) == 0 && len(t.NotResource) > 0, apart: true}
	if len(t.Resource) > 0 && len(t.NotResource) > 0 {
		t.cannotSay("NotResource beside Resource")
	}
	arns := t.Resource
	if r.negated {
		arns = t.NotResource
	}
	for _, arn := range arns {
		if pattern, ofS3 := strings.CutPrefix(arn, arnPrefix); ofS3 || arn == "*" {
			if pattern, exact := t.withVariables(pattern); exact || !r.negated {
				r.add(pattern, t.holder == ofBucket)
			}
		}
	}
	return r
}

// add restates a pattern. MinIO matches it against BUCKET/KEY, with the key empty for a bucket and both
// empty for the list of buckets, and also takes one that equals that path without its last slash. Only in
// a bucket's own policy is the bucket matched by its bare name.
func (r *resources) add(pattern string, bareBucket bool) {
	stem := strings.TrimRight(pattern, "*")
	wild := strings.ContainsAny(pattern, "*?")
	var buckets []string
	if !wild || stem != pattern || bareBucket {
		buckets = append(buckets, pattern)
	}
	if !bareBucket && (strings.HasSuffix(stem, "/") || strings.HasSuffix(stem, "?")) {
		buckets = append(buckets, stem[:len(stem)-1])
	}
	for _, bucket := range buckets {
		if strings.Trim(bucket, "*") == "" && pattern != "" {
			r.note(onService, "*")
		}
		if bucket != "" && !strings.Contains(bucket, "/") {
			r.note(onBucket, bucket)
		}
	}
	name, key, inBucket := strings.Cut(pattern, "/")
	if wild && (!inBucket || key != "" || strings.ContainsAny(name, "*?")) || key != "" {
		r.note(onObject, pattern)
	}
	if !wild && key != "" && !strings.HasSuffix(key, "/") {
		r.note(onObject, pattern+"/")
	}
	if strings.ContainsAny(name, "*?") && strings.ContainsAny(stem, "*?") {
		r.apart = false
	}
}

func (r *resources) note(s scope, pattern string) {
	if !slices.Contains(r.patterns[s], pattern) {
		r.patterns[s] = append(r.patterns[s], pattern)
	}
}

// reaches reports whether the statement applies to anything in a scope.
func (r *resources) reaches(s scope) bool {
	if r.negated {
		return !slices.Contains(r.patterns[s], "*")
	}
	return r.patterns[s] != nil
}

func (r *resources) all() []string {
	all := slices.Concat(r.patterns[onBucket], r.patterns[onObject])
	slices.Sort(all)
	return slices.Compact(all)
}

// spell returns a statement's Resource or NotResource, or neither if it would apply to nothing.
func (r *resources) spell(patterns []string) (resource, notResource []string) {
	var arns []string
	for _, pattern := range patterns {
		arns = append(arns, arnPrefix+pattern)
	}
	switch {
	case !r.negated:
		return arns, nil
	case arns == nil:
		return []string{arnPrefix + "*"}, nil
	}
	return nil, arns
}
