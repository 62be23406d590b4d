package minio

import (
	"path"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// scope is what an action acts on.
type scope int

const (
	onService scope = iota
	onBucket
	onObject
)

var s3Actions = slices.DeleteFunc(slices.Clone(vocabulary.Actions), func(a vocabulary.Action) bool {
	return a.Service != "s3" || !a.OnBucket && !a.OnObject && a.Name != "s3:ListAllMyBuckets"
})

func scopeOf(action vocabulary.Action) scope {
	switch {
	case action.OnBucket:
		return onBucket
	case action.OnObject:
		return onObject
	}
	return onService
}

// rule says which of MinIO's actions do the work of one of ours: any of allowedBy allows it, and any of deniedBy denies it.
type rule struct{ allowedBy, deniedBy []string }

func by(actions ...string) rule { return rule{actions, actions} }

// rules has the actions that MinIO does not simply call the same.
var rules = map[string]rule{
	"s3:GetObjectVersion":           by("s3:GetObject"),
	"s3:DeleteObjectVersion":        {[]string{"s3:DeleteObject"}, []string{"s3:DeleteObject", "s3:DeleteObjectVersion"}},
	"s3:GetObjectVersionTagging":    by("s3:GetObjectTagging"),
	"s3:PutObjectVersionTagging":    by("s3:PutObjectTagging"),
	"s3:DeleteObjectVersionTagging": by("s3:DeleteObjectTagging"),
	"s3:ListBucketVersions":         by("s3:ListBucketVersions", "s3:ListBucket"),
	"s3:GetBucketCORS":              by("s3:GetBucketCors"),
	"s3:PutBucketCORS":              {[]string{"s3:PutBucketCors"}, []string{"s3:PutBucketCors", "s3:DeleteBucketCors"}},
	"s3:GetBucketAcl":               by("s3:GetBucketPolicy"),
	"s3:GetObjectAcl":               by("s3:GetBucketPolicy"),
	"s3:GetObjectVersionAcl":        by("s3:GetBucketPolicy"),
	"s3:GetBucketLogging":           by("s3:GetBucketPolicy"),
	"s3:GetBucketWebsite":           by("s3:GetBucketPolicy"),
	"s3:GetAccelerateConfiguration": by("s3:GetBucketPolicy"),
	"s3:GetBucketRequestPayment":    by("s3:GetBucketPolicy"),
	"s3:PutBucketAcl":               by("s3:PutBucketPolicy"),
	"s3:PutObjectAcl":               by("s3:PutBucketPolicy"),
	"s3:PutObjectVersionAcl":        by("s3:PutBucketPolicy"),
}

func matches(pattern, action string) bool {
	matched, _ := path.Match(pattern, action)
	return matched
}

// covers reports whether MinIO applies the statement to one of its own actions.
func (s *statement) covers(action string) bool {
	names := func(pattern string) bool {
		return matches(pattern, action) || pattern == "s3:GetObjectVersion" && action == "s3:GetObject"
	}
	return (len(s.Action) == 0 && len(s.NotAction) > 0 || slices.ContainsFunc(s.Action, names)) && !slices.ContainsFunc(s.NotAction, names)
}

// actionsByScope returns the actions of ours to which the statement applies without a further condition.
func (t *statementTranslator) actionsByScope() map[scope][]string {
	actions := map[scope][]string{}
	for _, action := range s3Actions {
		theirs := []string{action.Name}
		if r, special := rules[action.Name]; special && t.Effect == allow {
			theirs = r.allowedBy
		} else if special {
			theirs = r.deniedBy
		}
		if slices.ContainsFunc(theirs, t.covers) && !t.withholds(action.Name) {
			actions[scopeOf(action)] = append(actions[scopeOf(action)], action.Name)
		}
	}
	return actions
}

// withholds has the exceptions to rules.
func (t *statementTranslator) withholds(action string) bool {
	if t.Effect == deny {
		return action == "s3:PutObjectTagging" && !t.covers("s3:PutObject") // see partialActions
	}
	if action == "s3:GetObjectVersionAttributes" {
		return !t.covers("s3:GetObjectVersion") // only here does s3:GetObject not stand in for that
	}
	// To delete a version, a user needs s3:DeleteObject, but a service account's policy must have both actions.
	return action == "s3:DeleteObjectVersion" && t.holder == ofKey && !t.covers(action)
}

// partialAction is one of ours to which a statement applies only under a condition.
type partialAction struct {
	scope         scope
	actions       []string
	operator, key string
	value         value
}

func (t *statementTranslator) partialActions() (parts []partialAction) {
	// MinIO asks for no second action when an upload has tags. Only uploads have this key, and
	// naming them too, which changes no answer, spares the policy a warning that the key is never there.
	const uploadKey = "s3:ObjectCreationOperation"
	tagging := []string{"s3:PutObject", "s3:PutObjectTagging"}
	switch puts, tags := t.covers("s3:PutObject"), t.covers("s3:PutObjectTagging"); {
	case t.Effect == allow && puts && !tags:
		parts = append(parts, partialAction{onObject, tagging, "Null", uploadKey, "false"})
	case t.Effect == deny && tags && !puts:
		parts = append(parts, partialAction{onObject, tagging, "Null", uploadKey, "true"})
	}
	if t.Effect == allow && t.covers("s3:HeadBucket") && !t.covers("s3:ListBucket") {
		parts = append(parts, partialAction{onBucket, []string{"s3:ListBucket"}, "Bool", "keylease/s3:ExistenceCheck", "true"})
	}
	return parts
}

// shorten lists the actions that can match the resources, and keeps each wildcard of the statement that means just the same here.
func (t *statementTranslator) shorten(actions map[scope][]string, r *resources) (short []string) {
	var wanted, unwanted []string
	for _, action := range s3Actions {
		if scope := scopeOf(action); !r.reaches(scope) {
			continue
		} else if slices.Contains(actions[scope], action.Name) {
			wanted = append(wanted, action.Name)
		} else {
			unwanted = append(unwanted, action.Name)
		}
	}
	for _, pattern := range append([]string{"s3:*"}, t.Action...) {
		has := func(action string) bool { return matches(strings.ToLower(pattern), strings.ToLower(action)) }
		if strings.HasPrefix(pattern, "s3:") && strings.Contains(pattern, "*") && slices.ContainsFunc(wanted, has) && !slices.ContainsFunc(unwanted, has) {
			short, wanted = append(short, pattern), slices.DeleteFunc(wanted, has)
		}
	}
	return append(short, wanted...)
}

func (t *statementTranslator) noteActions() {
	var foreign []string
	for _, action := range t.Action {
		_, known := vocabulary.FindAction(action)
		ofS3 := action == "*" || strings.HasPrefix(action, "s3:") && (known || strings.Contains(action, "*") || action == "s3:HeadBucket")
		if !ofS3 && t.Effect == allow {
			foreign = append(foreign, action)
		}
	}
	if foreign != nil {
		t.notes = append(t.notes, "keylease does not serve "+strings.Join(foreign, ", ")+"; use those on MinIO itself.")
	}
	if t.Effect != deny {
		if t.covers("s3:GetObjectVersionAttributes") && t.withholds("s3:GetObjectVersionAttributes") {
			t.notes = append(t.notes, "s3:GetObjectVersionAttributes comes only with s3:GetObjectVersion in the same statement; add that if it is needed.")
		}
		return
	}
	if lists := t.covers("s3:ListBucket"); lists != t.covers("s3:ListBucketVersions") || lists && !t.covers("s3:HeadBucket") {
		t.notes = append(t.notes, "This Deny also refuses listings of versions and, if it has s3:ListBucket, HeadBucket. MinIO let a wider Allow answer those.")
	}
}

func (t *statementTranslator) noteListing(actions map[scope][]string, r *resources) {
	if t.Effect == deny && t.holder != ofBucket && actions[onService] != nil && r.reaches(onService) && (r.negated || !t.covers("s3:ListBucket")) {
		t.notes = append(t.notes, "This Deny refuses the list of buckets, where MinIO showed those that the caller may list.")
	}
}
