package engine

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	rt "github.com/keylease/keylease/internal/auth/authz/ranger/rangertest"
)

func randomText(random *rand.Rand, parts ...string) (text string) {
	for range 1 + random.IntN(4) {
		text += parts[random.IntN(len(parts))]
	}
	return text
}

// The model has no index and no matcher of ours: it tries a regular expression for every policy.
func TestIndexedDecisionsEqualAPlainModel(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	toRegexp := strings.NewReplacer("*", ".*", "?", ".", "{USER}", "ab")
	seen := map[string]int{}
	for range 60 {
		bundle := bundleOf(t, rt.Download(t))
		var expressions [][2]*regexp.Regexp
		for id := range 1 + random.IntN(40) {
			p := Policy{ID: int64(id), Priority: random.IntN(5) / 4, Resources: Resources{"volume": {Values: []string{"s3v"}}}}
			var pair [2]*regexp.Regexp
			for i, level := range []string{"bucket", "key"} {
				values := []string{randomText(random, "a", "B", "é", "*", "?", "{USER}"), randomText(random, "a", "b", "*")}[:1+random.IntN(2)]
				p.Resources[level] = Values{Values: values, Excludes: random.IntN(12) == 0}
				pair[i] = regexp.MustCompile("(?i)^(" + toRegexp.Replace(strings.Join(values, "|")) + ")$")
			}
			if items := []Item{{Accesses: []Access{{Type: "read"}}, Users: []string{"ab"}}}; random.IntN(3) == 0 {
				p.Deny = items
			} else {
				p.Allow = items
			}
			bundle.Policies.Policies, expressions = append(bundle.Policies.Policies, p), append(expressions, pair)
		}
		e, err := Compile(bundle, time.UTC)
		check(t, err)

		for range 100 {
			bucket, key := randomText(random, "a", "b"), randomText(random, "A", "b", "É", "*")
			want, best := "none", -1
			for i, p := range bundle.Policies.Policies {
				covered := expressions[i][0].MatchString(bucket) != p.Resources["bucket"].Excludes && expressions[i][1].MatchString(key) != p.Resources["key"].Excludes
				if rank := 2*p.Priority + len(p.Deny); covered && rank > best {
					want, best = []string{"allow ", "deny "}[len(p.Deny)]+strconv.Itoa(i), rank
				}
			}
			if got := outcome(e.Decide(&Caller{User: "ab"}, path("s3v/"+bucket+"/"+key), "read")); got != want {
				t.Fatalf("%s/%s: got %s, want %s, from %+v", bucket, key, got, want, bundle.Policies.Policies)
			}
			seen[want[:4]]++
		}
	}
	if min(seen["none"], seen["allo"], seen["deny"]) < 500 {
		t.Errorf("the cases are lopsided: %v", seen)
	}
}

func TestAScriptAllowsOnlyWhatEitherOfItsResultsWould(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	base, allowed := bundleOf(t, rt.Download(t)).Policies, 0
	for range 3000 {
		seed := random.Uint64()
		// Each script in the same policies is left as it is, or else replaced by a random result.
		decide := func(resolve bool) bool {
			shape := rand.New(rand.NewPCG(seed, 0))
			conditions := func() []Condition {
				switch {
				case shape.IntN(3) > 0:
					return nil
				case resolve:
					return []Condition{{"action-matches", []string{[]string{"*", "Never"}[random.IntN(2)]}}}
				}
				return []Condition{{Type: "_expression"}}
			}
			items := func(oneIn int) []Item {
				if shape.IntN(oneIn) > 0 {
					return nil
				}
				return []Item{{Accesses: []Access{{Type: "read"}}, Users: []string{"alice"}, Conditions: conditions()}}
			}
			bundle := &Bundle{Policies: base}
			for range 3 {
				bundle.Policies.Policies = append(bundle.Policies.Policies, Policy{
					Resources: Resources{"volume": {Values: []string{"s3v"}}}, Priority: shape.IntN(2), DenyAllElse: shape.IntN(5) == 0,
					Conditions: conditions(), Allow: items(1), AllowExceptions: items(3), Deny: items(3), DenyExceptions: items(2),
				})
			}
			e, err := Compile(bundle, time.UTC)
			check(t, err)
			return e.Decide(newCaller(), path("s3v"), "read").Allowed
		}
		if !decide(false) {
			continue
		}
		allowed++
		for range 4 {
			if !decide(true) {
				t.Fatalf("seed %d: allowed, though Ranger might not", seed)
			}
		}
	}
	if allowed < 500 {
		t.Errorf("only %d cases were allowed", allowed)
	}
}
