package scopetest

import (
	"fmt"
	"strings"
)

const (
	objectActions = "GetObject PutObject DeleteObject *ObjectTagging AbortMultipartUpload ListMultipartUploadParts"
	// lockActions must not turn into a read or write on a store that has no locks.
	lockActions = "*ObjectRetention *ObjectLegalHold"
)

// scope is a session policy, and the test's own account of what it allows.
type scope struct {
	policy                string
	hasVersions, listOnly bool
	mayWrite              func(key string) bool
}

var scopeKinds = []struct {
	name  string
	share int // divides the number of requests
	make  func(*world) scope
}{
	{"one folder", 1, (*world).folderScope},
	{"all but some keys", 1, (*world).bucketScope},
	{"listing only", 2, (*world).listingScope},
}

func (w *world) statement(effect, actions, condition string, suffixes ...string) string {
	for i, suffix := range suffixes {
		suffixes[i] = "arn:aws:s3:::" + w.bucket + suffix
	}
	if condition != "" {
		condition = `,"Condition":{"StringLike":{` + condition + `}}`
	}
	return fmt.Sprintf(`{"Effect":%q,"Action":["s3:%s"],"Resource":["%s"]%s}`,
		effect, strings.ReplaceAll(actions, " ", `","s3:`), strings.Join(suffixes, `","`), condition)
}

func policyOf(statements ...string) string {
	return `{"Version":"2012-10-17","Statement":[` + strings.Join(statements, ",") + `]}`
}

func (w *world) listsFolder() string {
	return w.statement("Allow", "ListBucket*", `"s3:prefix":"`+w.folder+`*"`, "")
}

func (w *world) isWithheld(key string) bool {
	return strings.HasPrefix(key, w.folder+"vault/") || key == w.folder+"locked"
}

func (w *world) folderScope() scope {
	s := scope{hasVersions: w.IntN(2) == 0, mayWrite: func(key string) bool {
		return (strings.HasPrefix(key, w.folder) || strings.HasPrefix(key, "r/")) && !w.isWithheld(key)
	}}
	actions := objectActions
	if s.hasVersions {
		actions += " *ObjectVersion*"
	}
	s.policy = policyOf(w.listsFolder(),
		w.statement("Allow", actions, "", "/"+w.folder+"*", "/r/*"),
		w.statement("Allow", lockActions, "", "/*"),
		w.statement("Deny", "*", "", "/"+w.folder+"vault/*", "/"+w.folder+"locked"))
	return s
}

func (w *world) bucketScope() scope {
	return scope{
		mayWrite: func(key string) bool { return !w.isWithheld(key) && !strings.HasPrefix(key, "out/") && key != "r" },
		policy: policyOf(
			w.statement("Allow", "ListBucket*", `"s3:prefix":["",".*"],"s3:delimiter":"/"`, ""),
			w.statement("Allow", objectActions, "", "/*"),
			w.statement("Deny", "*", "", "/"+w.folder+"vault/*", "/"+w.folder+"locked", "/out/*", "/r")),
	}
}

func (w *world) listingScope() scope {
	return scope{listOnly: true, policy: policyOf(w.listsFolder()), mayWrite: func(string) bool { return false }}
}
