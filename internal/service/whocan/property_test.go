package whocan_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/keylease/keylease/internal/auth/idp/oidc/oidctest"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/sigv4"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/server/servertest"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/directory/directorytest"
)

// Every Allow that depends on the request wants the best Referer, and every such Deny the worst.
const best, worst = "best", "worst"

// world is a server whose rights are dealt out afresh for each seed.
type world struct {
	*servertest.Server
	t      *testing.T
	issuer *oidctest.Issuer
	random *rand.Rand
	// callers have their credentials by "KIND NAME". A subject has its token too, and may have no credentials.
	callers map[string]aws.Credentials
	tokens  map[string]string
}

var users, roles, people = []string{"u0", "u1", "u2"}, []string{"r0", "r1", "r2"}, []string{"p0", "p1"}

func (w *world) pick(choices ...string) string { return choices[w.random.IntN(len(choices))] }

func (w *world) statements(most int, body func() string) string {
	var all []string
	for range 1 + w.random.IntN(most) {
		effect, referer := "Allow", best
		if w.random.IntN(5) == 0 {
			effect, referer = "Deny", worst
		}
		condition := w.pick(`"StringEquals":{"aws:Referer":"`+referer+`"}`, `"StringEquals":{"aws:Referer":"`+referer+`"}`, "", "", "", "", "",
			`"Bool":{"keylease:OwnsBucket":"true"}`, `"StringEquals":{"aws:PrincipalTag/team":"red"}`, `"ForAnyValue:StringEquals":{"keylease:groups":"g0"}`)
		all = append(all, fmt.Sprintf(`{"Effect":%q,%s,"Condition":{%s}}`, effect, body(), condition))
	}
	return servertest.Policy(strings.Join(all, ","))
}

func (w *world) onObject() string {
	return `"Action":"` + w.pick("s3:GetObject", "s3:*", "s3:PutObject") + `","Resource":"arn:aws:s3:::data/` + w.pick("*", "*", "u0/*", "${aws:username}/*", "other/*") + `"`
}

func (w *world) rights(most int) *directory.Document {
	return directorytest.Document(w.t, policy.Identity, w.statements(most, func() string {
		return w.pick(w.onObject(), w.onObject(), `"Action":"sts:AssumeRole","Resource":"`+w.pick("*", iamARN+"role/"+w.pick(roles...))+`"`)
	}))
}

func (w *world) principal() string {
	return `"Principal":` + w.pick(`"*"`, `{"AWS":"`+iamARN+`root"}`, `{"AWS":"`+iamARN+"user/"+w.pick(users...)+`"}`, `{"AWS":"`+iamARN+"role/"+w.pick(roles...)+`"}`,
		`{"Federated":"`+iamARN+"oidc-provider/"+directory.IssuerName(w.issuer.URL)+`"}`)
}

func (w *world) permissions() directory.Permissions {
	return directory.Permissions{Inline: map[string]*directory.Document{"own": w.rights(3)}, Boundary: w.pick("", "", "", "managed0")}
}

func (w *world) deal(tx *directory.Tx) {
	entity := func(prefix, name string) directory.Entity {
		return directory.Entity{Name: name, ID: prefix + strings.ToUpper(name), Path: "/", Tags: []directory.Tag{{Key: "team", Value: w.pick("red", "blue")}}}
	}
	for i := range 2 {
		name := fmt.Sprint("managed", i)
		directory.Policies.Put(tx, &directory.Policy{Entity: entity("ANPA", name), Versions: []directory.PolicyVersion{{Number: 1, Document: w.rights(4)}}, DefaultVersion: 1})
		directory.Grants.Put(tx, &directory.Grant{Provider: "idp", To: fmt.Sprint("g", i), Policies: []string{name}})
	}
	directory.Groups.Put(tx, &directory.Group{Entity: entity("AGPA", "staff"), Permissions: directory.Permissions{Attached: []string{"managed1"}}})
	for _, name := range users {
		user := &directory.User{Entity: entity("AIDA", name), Permissions: w.permissions(), Groups: []string{"staff"}[:w.random.IntN(2)]}
		directory.Users.Put(tx, user)
		plain, limited := &directory.Key{ID: "PLAIN" + name, UserID: user.ID}, &directory.Key{ID: "LIMITED" + name, UserID: user.ID, Policy: w.rights(5)}
		limited.Disabled = w.random.IntN(6) == 0
		for _, key := range []*directory.Key{plain, limited} {
			text := secret.Random()
			tx.SetKeySecret(key, text)
			w.callers["key "+key.ID] = aws.Credentials{AccessKeyID: key.ID, SecretAccessKey: text.Reveal()}
		}
		w.callers["user "+name] = w.callers["key "+plain.ID]
	}
	for _, name := range roles {
		trust := w.statements(3, func() string { return `"Action":["sts:AssumeRole","sts:AssumeRoleWithWebIdentity"],` + w.principal() })
		directory.Roles.Put(tx, &directory.Role{
			Entity: entity("AROA", name), Permissions: w.permissions(), Trust: directorytest.Document(w.t, policy.Trust, trust), MaxSessionSeconds: 3600,
		})
	}
	document := w.statements(2, func() string { return w.onObject() + "," + w.principal() })
	directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: "data", Document: directorytest.Document(w.t, policy.Bucket, document)})
	tx.SetOwner("data", directory.Owner(w.pick("user/AIDAU0", "role/AROAR0", "subject/idp:p0")))
	if directory.Blocks.Delete(tx, "idp:p1"); w.random.IntN(4) == 0 {
		directory.Blocks.Put(tx, &directory.Block{Subject: "idp:p1"})
	}
}

func withReferer(referer string) func(*sts.Options) {
	return func(o *sts.Options) {
		o.APIOptions = append(o.APIOptions, smithyhttp.SetHeaderValue("Referer", referer))
	}
}

func (w *world) signIn(token, role, referer string) (aws.Credentials, bool) {
	in := &sts.AssumeRoleWithWebIdentityInput{WebIdentityToken: &token, RoleSessionName: aws.String("test")}
	if role != "" {
		in.RoleArn = aws.String(iamARN + "role/" + role)
	}
	out, err := w.STS(aws.Credentials{}).AssumeRoleWithWebIdentity(w.t.Context(), in, servertest.Unvalidated, withReferer(referer))
	if err != nil {
		servertest.WantCode(w.t, err, "AccessDenied")
		return aws.Credentials{}, false
	}
	return servertest.Credentials(out.Credentials), true
}

func (w *world) reads(creds aws.Credentials, referer string) bool {
	r, err := http.NewRequestWithContext(w.t.Context(), http.MethodGet, w.URLs().S3+"/data/u0/k", nil)
	must(w.t, err)
	if r.Header.Set("Referer", referer); creds.HasKeys() {
		r.Header.Set("X-Amz-Content-Sha256", sigv4.EmptySHA256)
		w.Sign(r, creds, "s3", nil)
	}
	resp, err := w.HTTP.Do(r)
	must(w.t, err)
	must(w.t, resp.Body.Close())
	return resp.StatusCode == http.StatusNotFound // the object is not there, which only an allowed caller learns
}

// reach tries every chain of roles, and returns those in which the caller really reads: "" for none.
func (w *world) reach(caller, referer string) (reading []string) {
	held := map[string]aws.Credentials{}
	var explore func(role string, creds aws.Credentials)
	explore = func(role string, creds aws.Credentials) {
		if held[role] = creds; w.reads(creds, referer) {
			reading = append(reading, role)
		}
		for _, next := range roles {
			if _, has := held[next]; !has && creds.HasKeys() {
				in := &sts.AssumeRoleInput{RoleArn: aws.String(iamARN + "role/" + next), RoleSessionName: aws.String("test")}
				if out, err := w.STS(creds).AssumeRole(w.t.Context(), in, withReferer(referer)); err == nil {
					explore(next, servertest.Credentials(out.Credentials))
				}
			}
		}
	}
	token, isSubject := w.tokens[caller]
	if !isSubject {
		explore("", w.callers[caller])
	}
	for _, role := range append([]string{""}, roles...) {
		if _, has := held[role]; isSubject && !has {
			if creds, ok := w.signIn(token, role, referer); ok {
				explore(role, creds)
			}
		}
	}
	slices.Sort(reading)
	return reading
}

func TestTheAnswerIsWhatRealRequestsGet(t *testing.T) {
	issuer := oidctest.Start(t)
	w := &world{Server: start(t, "allow_anonymous: true\nlimits: {sts_per_second: 1000000}\n"+issuer.Settings("")), t: t, issuer: issuer, tokens: map[string]string{}}
	w.callers = map[string]aws.Credentials{"public anyone, with no credentials": {}}
	for i, name := range people {
		token := issuer.Token(oidctest.Claims{"sub": name, "preferred_username": name, "groups": []string{fmt.Sprint("g", i)}})
		w.tokens["subject idp:"+name], w.callers["subject idp:"+name] = token, aws.Credentials{}
		w.signIn(token, "", best) // it is known from now on, though it has no rights yet
	}
	seen := map[string]int{}
	for seed := range uint64(40) {
		w.random = rand.New(rand.NewPCG(seed, 1))
		w.Update(w.deal)
		answer := ask(t, w.Server, "s3:GetObject", "s3://data/u0/k")
		for _, caller := range slices.Sorted(maps.Keys(w.callers)) {
			atBest, atWorst := w.reach(caller, best), w.reach(caller, worst)
			var listed []string
			for _, way := range answer.Principals {
				if way.Kind+" "+way.Name != caller {
					continue
				}
				role, conditions := "", strings.Join(way.Conditions, ";")
				if len(way.Via) > 0 {
					role = strings.TrimPrefix(way.Via[len(way.Via)-1], iamARN+"role/")
				}
				// A provider could give tags, but this one does not.
				if way.Kind == "subject" && strings.Contains(conditions, "PrincipalTag") && !slices.Contains(atBest, role) {
					continue
				}
				listed = append(listed, role)
				seen[fmt.Sprint(way.Kind, " through ", min(len(way.Via), 2), " conditional ", conditions != "")]++
				always := slices.Contains(atWorst, role)
				if conditions == "" && !always || role == "" && always && conditions != "" && !strings.Contains(conditions, "PrincipalTag") || way.Statement == 0 {
					t.Errorf("seed %d: %+v; in the worst case it reads as %q", seed, way, atWorst)
				}
			}
			if slices.Sort(listed); !slices.Equal(listed, atBest) {
				t.Errorf("seed %d: %s is listed as %q, and reads as %q", seed, caller, listed, atBest)
			}
		}
	}
	if len(seen) < 18 {
		t.Errorf("the seeds cover only %v", seen)
	}
}
