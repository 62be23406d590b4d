//go:build interop

package model_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
)

const account = "arn:aws:iam::000000000000:"

// No statement here names an action that gives a right. The broad ones may cover some by a wildcard, but withhold IAM as on AWS.
var broad = []string{
	`{"Effect":"Allow","NotAction":"iam:*","Resource":"*"}`,
	`{"Effect":"Allow","Action":"*","Resource":"*"},{"Effect":"Deny","Action":"iam:*","Resource":"*"}`,
	`{"Effect":"Allow","Action":"s3:GetObject","Resource":"*"}`,
	`{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::*/${aws:PrincipalTag/team}"}`,
}

var narrow = []string{
	`{"Effect":"Deny","Action":"s3:*","Resource":"arn:aws:s3:::*/blue","Condition":{"StringNotEquals":{"aws:PrincipalTag/team":"blue"}}}`,
	`{"Effect":"Allow","Action":"sts:*","Resource":"*"}`,
	`{"Effect":"Allow","Action":["iam:UpdateUser","iam:ListUsers"],"Resource":"*"}`,
	`{"Effect":"Allow","Action":["iam:*AccessKey*","keylease:*Key*"],"Resource":["arn:aws:iam:::user/${aws:username}",` +
		`"arn:aws:keylease:::subject/${keylease:provider}:${keylease:subject}"]}`,
}

// No administrator has tagged the guest, so sts:TagSession would be a right to choose any tag.
const noTagging = `{"Effect":"Deny","Action":"sts:TagSession","Resource":"*"}`

// world is one random directory. The test plays the user "first", or "guest", an outside identity with that policy and noTagging.
// "friend" reads everything, and "boss" is an administrator. Its roles are "role0" and "role1".
type world struct {
	client
	issuer *oidctest.Issuer
	random *rand.Rand
	prefix string
	// names has each one's name in the directory now.
	names map[string]string
	// mayActAs holds the pairs "who>whom" for which a policy names an action that grants.
	mayActAs map[string]bool
	// rightsOf has what the friend and the roles can do.
	rightsOf map[string]rights
	keys     []*credential
	history  []string
}

func pick[T any](w *world, items ...T) T { return items[w.random.IntN(len(items))] }

func document(statements ...string) string {
	return `{"Version":"2012-10-17","Statement":[` + strings.Join(statements, ",") + `]}`
}

// someOf returns one of the broad statements, and each narrow one with a chance of one in odds.
func (w *world) someOf(odds int) []string {
	statements := []string{pick(w, broad...)}
	for _, statement := range narrow {
		if w.random.IntN(odds) == 0 {
			statements = append(statements, statement)
		}
	}
	return statements
}

func prefixOf(seed uint64, player string) string { return fmt.Sprint(player[:1], seed, "-") }

func newWorld(c client, issuer *oidctest.Issuer, seed uint64, player string) *world {
	w := &world{
		client: c, issuer: issuer, random: rand.New(rand.NewPCG(seed, 15)), prefix: prefixOf(seed, player),
		names: map[string]string{}, mayActAs: map[string]bool{}, rightsOf: map[string]rights{},
	}
	for _, who := range []string{"first", "friend", "boss", "role0", "role1", "bucket"} {
		w.names[who] = w.prefix + who
	}
	w.names["guest"] = "idp:" + w.prefix + "id"
	file := w.accessFile()
	w.history = append(w.history, file)
	w.must(w.admin(w.root(), "POST /access", object{"text": file}))
	w.addBucket()
	for _, who := range []string{"first", "friend", "boss"} {
		key := w.managedKey(w.root(), who, "")
		if key == nil {
			w.t.Fatalf("the administrator cannot make a key for %s", who)
		}
		w.keys, w.rightsOf[who] = append(w.keys, key), w.measure(key)
	}
	for _, role := range []string{"role0", "role1"} {
		w.rightsOf[role] = w.measure(w.assumeRole(w.root(), role, ""))
	}
	return w
}

// owned adds to a request of the admin API the field that names a user or the guest.
func (w *world) owned(by string, request object) object {
	if by == "guest" {
		request["subject"] = w.names[by]
	} else {
		request["user"] = w.names[by]
	}
	return request
}

func (w *world) root() *credential { return &credential{Credentials: w.server.Admin} }

func (w *world) accessFile() string {
	own := w.someOf(2)
	if w.mayActAs["first>friend"] = w.random.IntN(3) == 0; w.mayActAs["first>friend"] {
		own = append(own, `{"Effect":"Allow","Action":["iam:CreateAccessKey","keylease:*Key"],"Resource":"`+account+`user/@friend"}`)
		w.mayActAs["guest>friend"] = true
	}
	roles := ""
	for _, role := range []string{"role0", "role1"} {
		trusted := pick(w, "user/@first", "user/@first", "user/@friend", "role/@role0", "root")
		_, who, _ := strings.Cut(trusted, "@")
		w.mayActAs[cmp.Or(who, "anybody")+">"+role] = true
		trust := fmt.Sprintf(`{"Effect":"Allow","Action":"sts:AssumeRole","Principal":{"AWS":["%suser/admin","%[1]s%s"]}}`, account, trusted)
		roles += fmt.Sprintf("\n  '@%s': {trust: %s, inline: {own: %s}}", role, document(trust), document(w.someOf(4)...))
	}
	return strings.ReplaceAll(fmt.Sprintf(`
policies: {'@boundary': {document: %s}, '@guest': {document: %s}}
users:
  '@first': {tags: {team: red}, inline: {own: %s}%s}
  '@friend': {tags: {team: blue}, policies: [s3-read-only]}
  '@boss': {policies: [AdministratorAccess]}
roles:%s`, document(w.someOf(2)...), document(append(own, noTagging)...), document(own...), pick(w, "", "", ", boundary: '@boundary'"), roles), "@", w.prefix)
}

// addBucket stores the objects that measure reads. The first user is denied two of them, the guest one, and every long-term key a third.
func (w *world) addBucket() {
	bucket := "/" + w.names["bucket"]
	w.must(w.s3(w.root(), http.MethodPut, bucket, ""))
	for _, key := range objects {
		w.must(w.s3(w.root(), http.MethodPut, bucket+"/"+key, ""))
	}
	id := w.must(w.query(w.root(), "iam", "GetUser", "UserName", w.names["first"])).element("UserId")
	deny := func(key, principal, condition string) string {
		return fmt.Sprintf(`{"Effect":"Deny","Principal":{"AWS":"%s"},"Action":"s3:GetObject","Resource":"arn:aws:s3:::%s/%s","Condition":{%s}}`,
			principal, w.names["bucket"], key, condition)
	}
	w.must(w.s3(w.root(), http.MethodPut, bucket+"?policy", document(
		deny("by-arn", account+"user/"+w.names["first"], ""),
		deny("by-id", "*", `"StringEquals":{"aws:userid":["`+id+`","`+w.names["guest"]+`"]}`),
		deny(temporaryOnly, "*", `"Null":{"aws:TokenIssueTime":"true"}`),
	)))
}

const temporaryOnly = "temporary-only"

var objects = []string{"red", "blue", "by-arn", "by-id", temporaryOnly}

// rights is the set of things that a credential was seen to do.
type rights map[string]bool

func (w *world) measure(c *credential) rights {
	if c.cookies != nil {
		return rights{"sign in": w.console(c, "GET /").ok(), "list users": strings.Contains(w.console(c, "GET /users").body, "/user?name=admin")}
	}
	seen := rights{
		"sign in":    w.query(c, "sts", "GetCallerIdentity").ok(),
		"list users": w.query(c, "iam", "ListUsers", "MaxItems", "1").ok(),
		"make users": w.query(c, "iam", "CreateUser", "UserName", "admin").status == http.StatusConflict,
	}
	for _, key := range objects {
		seen[key] = w.s3(c, http.MethodGet, "/"+w.names["bucket"]+"/"+key, "").ok()
	}
	return seen
}
