package suggest_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/api/admin/wire"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

var verbs = map[string]string{"head": "s3:GetObject", "put": "s3:PutObject", "delete": "s3:DeleteObject", "list": "s3:ListBucket", "browse": "s3:ListBucket"}

// world makes up policies and names that often meet.
type world struct {
	*rand.Rand
	user string
}

func (w world) pick(choices ...string) string { return choices[w.IntN(len(choices))] }

func (w world) folder() (folder string) {
	for range w.IntN(3) {
		folder += w.pick("a", "a", "b", w.user, w.user, "other", "2026-01-31", "*", "${aws:username}") + "/"
	}
	return folder
}

func (w world) name() string { return w.folder() + w.pick("x.csv", "part-1.csv", "part-2.key", "y") }

func (w world) pattern() (pattern string) {
	for range w.IntN(3) {
		pattern += w.pick("a", "a", "b", "*", "?", w.user, "${aws:username}", "${*}") + "/"
	}
	return pattern + w.pick("*", "*", "*", "*.csv", "part-*", "y")
}

func (w world) statement(effect string) string {
	action := w.pick(`"Action":"s3:*"`, `"Action":"s3:*"`, `"Action":["s3:Get*","s3:List*"]`, `"Action":"s3:PutObject"`, `"NotAction":"s3:DeleteObject"`)
	resource := fmt.Sprintf(`"%s":["arn:aws:s3:::data/%s","arn:aws:s3:::data%s"]`,
		w.pick("Resource", "Resource", "Resource", "Resource", "NotResource"), w.pattern(), w.pick("", "/"+w.pattern()))
	if w.IntN(5) == 0 && effect == "Allow" {
		resource = `"Resource":"*"`
	}
	condition := w.pick("", "", "", "", `"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}`, `"IpAddress":{"aws:SourceIp":"127.0.0.1"}`,
		`"NotIpAddress":{"aws:SourceIp":"127.0.0.0/8"}`, `"StringLike":{"aws:UserAgent":"aws-*"}`, `"Bool":{"aws:SecureTransport":"true"}`,
		`"StringLike":{"s3:prefix":"`+w.pattern()+`"}`, `"StringNotLike":{"s3:prefix":"`+w.pattern()+`"}`)
	if condition != "" {
		condition = `,"Condition":{` + condition + `}`
	}
	return fmt.Sprintf(`{"Effect":%q,%s,%s%s}`, effect, action, resource, condition)
}

func (w world) statements() string {
	all := []string{w.statement("Allow"), w.statement("Allow")}
	for range w.IntN(3) {
		all = append(all, w.statement(w.pick("Allow", "Deny")))
	}
	return strings.Join(all, ",")
}

// request may come from anyone, anywhere.
func (w world) request() *policy.Request {
	keys := policy.Map{
		"aws:username": policy.One(w.pick(w.user, w.user, "other", "a")), "aws:sourceip": policy.One(w.pick("127.0.0.1", "127.0.0.1", "127.0.0.2", "10.0.0.1")),
		"aws:useragent": policy.One(w.pick("aws-sdk", "curl")), "aws:securetransport": policy.One(w.pick("true", "false")),
	}
	if w.IntN(6) == 0 {
		delete(keys, "aws:username")
	}
	action := w.pick("s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload", "s3:ListBucket")
	if action != "s3:ListBucket" {
		return &policy.Request{Action: action, Resource: "arn:aws:s3:::data/" + w.name(), Context: keys}
	}
	if keys["s3:delimiter"] = policy.One("/"); w.IntN(8) > 0 {
		keys["s3:prefix"] = policy.One(w.pick(w.folder(), w.name()))
	}
	return &policy.Request{Action: action, Resource: "arn:aws:s3:::data", Context: keys}
}

func TestASuggestionAllowsAllThatWasDoneAndNoMoreThanBefore(t *testing.T) {
	f := start(t)
	parse := func(text string) *policy.Policy {
		parsed, err := policy.Parse([]byte(text), policy.Options{})
		if err != nil {
			t.Fatal(err, text)
		}
		return parsed
	}
	var redone, probed int
	for seed := range uint64(120) {
		w := world{rand.New(rand.NewPCG(19, seed)), fmt.Sprint("u", seed)}
		present := []string{w.statements()}
		client := f.S3(f.AddUser(w.user, present[0]))
		if seed%2 == 0 {
			present = append(present, w.statements())
			f.bound(w.user, present[1])
		}
		var done []string
		for range 25 {
			verb := w.pick("head", "head", "put", "delete", "list", "browse")
			name := w.name()
			if verbs[verb] == "s3:ListBucket" {
				name = w.folder()
			}
			if f.try(client, verb+" "+name) {
				done = append(done, verb+" "+name)
			}
		}
		var out wire.Suggestion
		if err := f.CallAdmin(f.Admin, http.MethodGet, "/suggestion?user="+w.user, nil, &out); done == nil {
			servertest.WantCode(t, err, "NoRecordedUse")
			continue
		} else if err != nil || out.Notes != nil {
			t.Fatalf("seed %d: %v %v\n%q\n%s\n%s", seed, err, out.Notes, done, present, out.Policy)
		}
		f.install(w.user, out.Policy)
		for _, request := range done {
			if redone++; !f.try(client, request) {
				t.Fatalf("seed %d: %q was allowed by\n%s\nand is not by\n%s", seed, request, present, out.Policy)
			}
		}
		suggested, layers := parse(out.Policy), []*policy.Policy{parse(servertest.Policy(present[0])), parse(servertest.Policy(present[len(present)-1]))}
		for range 1500 {
			if req := w.request(); suggested.Evaluate(req).Effect == policy.Allow {
				if probed++; slices.ContainsFunc(layers, func(p *policy.Policy) bool { return p.Evaluate(req).Effect != policy.Allow }) {
					t.Fatalf("seed %d: %+v is not allowed by\n%s\nand is by\n%s", seed, req, present, out.Policy)
				}
			}
		}
	}
	if redone < 500 || probed < 5000 {
		t.Errorf("only %d requests were made again, and %d probes allowed", redone, probed)
	}
}

func (f fixture) bound(name, statements string) {
	document := directorytest.Document(f.t, policy.Identity, servertest.Policy(statements))
	f.Update(func(tx *directory.Tx) {
		directory.Policies.Put(tx, &directory.Policy{
			Entity: tx.NewEntity(directory.PolicyIDPrefix, name, "/"), DefaultVersion: 1, Versions: []directory.PolicyVersion{{Number: 1, Document: document}},
		})
		user := directory.Users.Edit(tx, name)
		user.Boundary = name
		directory.Users.Put(tx, user)
	})
}
