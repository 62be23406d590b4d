package policy_test

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/keylease/keylease/internal/aws/policy"
)

// The reference expands every choice of the variables, and leaves the wildcards to regexp.
func TestPatternsAgreeWithRegexp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from []string, most int) (picked []string) {
		for range random.IntN(most + 1) {
			picked = append(picked, from[random.IntN(len(from))])
		}
		return picked
	}
	word := func(most int) string { return strings.Join(pick([]string{"a", "a", "€", "*"}, most), "") }
	matched := 0
	for range 4000 {
		groups, name := pick([]string{word(2), word(2), word(3)}, 3), word(2)
		tokens := pick([]string{"a", "€", "*", "*", "?", "${*}", "${jwt:groups}", "${aws:username}"}, 6)
		source := strings.Join(tokens, "")
		// The padding moves the text across a word boundary of the matcher's offset sets.
		padding := strings.Repeat("x", 58*random.IntN(2))
		choices := groups
		if !strings.Contains(source, "groups") {
			choices = []string{""}
		}
		var expansions []*regexp.Regexp
		for _, group := range choices {
			expand := strings.NewReplacer("${*}", `\*`, "*", ".*", "?", ".", "${jwt:groups}", regexp.QuoteMeta(group), "${aws:username}", regexp.QuoteMeta(name))
			expansions = append(expansions, regexp.MustCompile("^"+expand.Replace(source)+"$"))
		}
		p := identity(t, when("Allow", `"StringLike":{"s3:prefix":"${jwt:pad}`+source+`"}`))
		for range 5 {
			text, want := word(6), policy.None
			for _, expansion := range expansions {
				if expansion.MatchString(text) {
					want = policy.Allow
					matched++
				}
			}
			expect(t, p, request("s3:ListBucket", object, policy.Map{
				"s3:prefix": one(padding + text), "jwt:pad": one(padding), "jwt:groups": policy.List(groups), "aws:username": one(name),
			}), want)
		}
	}
	if matched < 1000 {
		t.Errorf("only %d matches: the inputs no longer test much", matched)
	}
}
