// Package minio translates MinIO's exports into a plan that gives each key the answers that MinIO gave.
//
// Its rules come from the answers of a running MinIO, against which test/interop/minio holds them.
// Where keylease cannot say the same, an Allow is left out and a Deny is made broader.
package minio

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/service/importing"
)

// maxAttached is IAM's limit. Further policies are copied inline.
const maxAttached = 20

const (
	allowS3 = `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Action":"s3:*","Resource":"*"}]}`
	denyAll = `{"Version":"2012-10-17","Statement":[{"Effect":"Deny","Action":"*","Resource":"*"}]}`
)

// builtinPolicies are in force on MinIO even if an archive lacks them.
var builtinPolicies = map[string]string{"readwrite": `"s3:*"`, "readonly": `"s3:GetBucketLocation","s3:GetObject"`, "writeonly": `"s3:PutObject"`}

// Options say what the exports do not.
type Options struct {
	// IAMFile and BucketsFile, which is optional, are the two exports.
	IAMFile, BucketsFile string
	// RootUser is needed only if the export leaves it in doubt.
	RootUser string
	// LDAPProvider and OIDCProvider are the server's names for the providers that MinIO used.
	LDAPProvider, OIDCProvider string
	// OIDCClaim, "groups" or "roles", is what that provider reads from MinIO's policy claim, if anything.
	OIDCClaim string
}

type translator struct {
	Options
	*export
	plan *importing.Plan
	// translated has each policy by name, holders those who have it, and groupsOf each user's groups.
	translated        map[string]translation
	holders, groupsOf map[string][]string
}

// Translate reads the exports.
func Translate(opts Options) (*importing.Plan, error) {
	e, err := readExport(opts.IAMFile)
	if err != nil {
		return nil, err
	}
	t := &translator{
		Options: opts, export: e, plan: new(importing.Plan),
		translated: map[string]translation{}, holders: map[string][]string{}, groupsOf: map[string][]string{},
	}
	for _, name := range e.missing {
		t.leaveOut(name, "The archive lacks this file, so nothing of it comes, not even a Deny; export again if MinIO had any.", "every key")
	}
	for _, name := range e.unread {
		t.leaveOut(name, "keylease does not know this file, so nothing of it comes, not even a Deny; export from a current MinIO.", "every key")
	}
	if err := t.addPolicies(); err != nil {
		return nil, err
	}
	t.addGroups()
	t.addUsers()
	t.addGrants()
	if err := cmp.Or(t.addServiceAccounts(), t.addBuckets()); err != nil {
		return nil, err
	}
	for _, name := range sortedKeys(t.translated) {
		t.notePolicy("policy "+name, t.translated[name], t.holders[name]...)
	}
	t.noteOtherRules()
	return t.plan, nil
}

// noteOtherRules lists what differs under any policy. Only local users have the tag that holds them to MinIO's rules.
func (t *translator) noteOtherRules() {
	t.leaveOut("MinIO's STS", "Its sessions end, and its AssumeRole needs no role. An application that calls that must name a role here, "+
		"or call GetSessionToken.", "applications that get temporary credentials")
	t.leaveOut("rare requests", "Here a call for an object's ACL needs a statement that covers the object as well as the bucket, a copy is held to each Deny "+
		"of its source and its tags, and a delete that says it bypasses governance needs that right. s3:PutBucketCors also deletes CORS rules.", "every key")
	var untagged []string
	if t.plan.Grants != nil {
		untagged = append(untagged, "LDAP and OpenID users", "their service accounts")
	}
	if slices.ContainsFunc(t.plan.Buckets, func(b importing.Bucket) bool { return b.Policy != "" }) {
		untagged = append(untagged, "unsigned requests")
	}
	if untagged != nil {
		t.leaveOut("what MinIO asks for besides", "These callers get the attributes of an object that they may read, the ACL of one on which they have "+
			"s3:GetBucketPolicy, and, if signed in, the name of each bucket in which they can do anything. "+
			"To copy a tagged object they need s3:GetObjectTagging.", untagged...)
	}
}

func sortedKeys[T any](m map[string]T) []string { return slices.Sorted(maps.Keys(m)) }

func (t *translator) leaveOut(what, why string, affects ...string) {
	t.plan.LeftOut = append(t.plan.LeftOut, importing.Omission{What: what, Why: why, Affects: affects})
}

func (t *translator) notePolicy(what string, translated translation, affects ...string) {
	for _, note := range translated.notes {
		t.leaveOut(fmt.Sprintf("%s, statement %d", what, note.statement), note.why, affects...)
	}
}

func (t *translator) addPolicies() error {
	for name, actions := range builtinPolicies {
		if t.policies[name] == nil {
			t.policies[name] = []byte(`{"Statement":{"Effect":"Allow","Resource":"*","Action":[` + actions + `]}}`)
		}
	}
	for _, name := range sortedKeys(t.policies) {
		translated, err := translate(t.policies[name], ofIdentity)
		if err != nil {
			return fmt.Errorf("the export's policy %.200q is damaged: %w; export it again", name, err)
		}
		if t.translated[name] = translated; translated.text != "" {
			t.plan.Policies = append(t.plan.Policies, importing.Policy{Name: name, Document: translated.text})
		}
	}
	return nil
}

// policiesIn returns those of a mapping's policies that say something about S3.
func (t *translator) policiesIn(list, who string) (names []string) {
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		translated, exists := t.translated[name]
		switch {
		case name == "" || slices.Contains(names, name):
		case !exists:
			t.leaveOut("policy "+name, "It is attached, but the export has no such policy.", who)
		default:
			if t.holders[name] = append(t.holders[name], who); translated.text != "" {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return names
}

func (t *translator) rights(m mapping, who string) (rights importing.Rights) {
	for i, name := range t.policiesIn(m.Policy, who) {
		if i < maxAttached {
			rights.Policies = append(rights.Policies, name)
		} else {
			rights.Inline = append(rights.Inline, importing.Policy{Name: name, Document: t.translated[name].text})
		}
	}
	return rights
}

func (t *translator) addGroups() {
	for _, name := range sortedKeys(t.groups) {
		planned := importing.Group{Name: name, Rights: t.rights(t.groupMappings[name], "group "+name)}
		if !isEnabled(t.groups[name].Status) {
			// MinIO then refuses the members everything, whatever else they have.
			planned.Inline = append(planned.Inline, importing.Policy{Name: "disabled-on-minio", Document: denyAll})
		}
		t.plan.Groups = append(t.plan.Groups, planned)
		for _, member := range t.groups[name].Members {
			t.groupsOf[member] = append(t.groupsOf[member], name)
		}
	}
}

func (t *translator) addUsers() {
	for _, name := range sortedKeys(t.users) {
		t.addUser(name, t.rights(t.userMappings[name], "user "+name))
		t.plan.Keys = append(t.plan.Keys, importing.Key{
			ID: name, Secret: importing.Secret{String: t.users[name].Secret}, User: name, Disabled: !isEnabled(t.users[name].Status),
		})
	}
}

func (t *translator) addUser(name string, rights importing.Rights) {
	t.plan.Users = append(t.plan.Users, importing.User{
		Name: name, Groups: t.groupsOf[name], Rights: rights, Tags: map[string]string{authz.RulesTag: authz.MinIORules},
	})
}

func (t *translator) addBuckets() error {
	if t.BucketsFile == "" {
		t.leaveOut("bucket policies", "They are in another export; give the file from 'mc admin cluster bucket export' with --buckets.", "unsigned requests")
		return nil
	}
	policies, err := readBucketPolicies(t.BucketsFile)
	if err != nil {
		return err
	}
	for _, bucket := range sortedKeys(policies) {
		translated, err := translate(policies[bucket], ofBucket)
		if err != nil {
			return fmt.Errorf("the policy of bucket %.200q is damaged: %w; export it again", bucket, err)
		}
		// A private bucket is named too, since an earlier import may have made it public.
		t.notePolicy("bucket policy "+bucket, translated, "unsigned requests")
		t.plan.Buckets = append(t.plan.Buckets, importing.Bucket{Name: bucket, Policy: translated.text})
	}
	return nil
}
