package policy

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// Opening is a place in S3 where one statement may allow something. It is a guess, made to be put to the decider.
type Opening struct {
	// Bucket is the bucket's name if Exact, and otherwise how its name begins.
	Bucket string
	Exact  bool
	// Example is a name that such a bucket could have.
	Example string
	// Key is an example of the keys and listing prefixes that the statement is about, and Folder holds them all.
	Key, Folder string
	// Actions are a few of those that the statement allows, the everyday ones first.
	Actions []*vocabulary.Action

	statement *Statement
}

const (
	// star stands for a wildcard in an expanded pattern. No name that can be listed holds it.
	star = "\x00"
	// maxExpansions bounds what a pattern's list variables multiply to.
	maxExpansions = 10_000
	maxProbes     = 8
)

// bucketActions is every action in a bucket that exists.
var bucketActions = func() (actions []*vocabulary.Action) {
	for i, action := range vocabulary.Actions {
		if action.Service == "s3" && (action.OnBucket || action.OnObject) && action.Name != "s3:CreateBucket" {
			actions = append(actions, &vocabulary.Actions[i])
		}
	}
	everyday := []string{"s3:GetBucketLocation", "s3:DeleteObject", "s3:PutObject", "s3:GetObject", "s3:ListBucket"}
	slices.SortStableFunc(actions, func(a, b *vocabulary.Action) int {
		return slices.Index(everyday, b.Name) - slices.Index(everyday, a.Name)
	})
	return actions
}()

// Openings returns where the policy may let the request's principal in. Variables take their values from its context.
func (p *Policy) Openings(req *Request) (openings []Opening) {
	for _, s := range p.statements {
		if s.Effect != Allow || s.names(req.Principal) == notNamed {
			continue
		}
		var actions []*vocabulary.Action
		for i := 0; i < len(bucketActions) && len(actions) < maxProbes; i++ {
			if s.coversAction(bucketActions[i].Lower) {
				actions = append(actions, bucketActions[i])
			}
		}
		if actions == nil {
			continue
		}
		prefixes := s.listingPrefixes(req)
		for _, place := range s.places(req) {
			bucket, key, hasKey := strings.Cut(place, "/")
			head, _, wild := strings.Cut(bucket, star)
			if !hasKey && wild {
				key = bucket[strings.LastIndex(bucket, star):] // the star may reach into the key
			}
			for _, key := range append([]string{key}, prefixes...) {
				fixed, _, _ := strings.Cut(key, star)
				openings = append(openings, Opening{
					Bucket: head, Exact: !wild, Example: strings.ReplaceAll(bucket, star, "~"),
					Key: strings.ReplaceAll(key, star, "~"), Folder: fixed[:strings.LastIndexByte(fixed, '/')+1],
					Actions: actions, statement: s,
				})
			}
		}
	}
	return openings
}

// ConditionsHold reports whether the statement's conditions hold, which is cheaper to ask than a decision.
func (o *Opening) ConditionsHold(req *Request) bool {
	for i := range o.statement.conditions {
		if !o.statement.conditions[i].holds(req, Allow) {
			return false
		}
	}
	return true
}

// places returns the statement's S3 resources, as BUCKET or BUCKET/KEY.
func (s *Statement) places(req *Request) (places []string) {
	for i := range s.resources {
		switch resource := &s.resources[i]; {
		case s.notResource || resource.everything:
			return []string{star}
		case resource.service.matches("s3", req):
			places = append(places, resource.resource.expand(req)...)
		}
	}
	return places
}

func (s *Statement) listingPrefixes(req *Request) (prefixes []string) {
	for _, c := range s.conditions {
		for i := 0; c.key == "s3:prefix" && !c.negated && i < len(c.patterns); i++ {
			prefixes = append(prefixes, c.patterns[i].expand(req)...)
		}
	}
	return prefixes
}

// expand returns the pattern with each value of its variables, and star for each wildcard.
func (p *pattern) expand(req *Request) []string {
	texts := []string{""}
	for i := range p.parts {
		values := []string{star}
		if kind := p.parts[i].kind; kind == literal || kind == variable {
			values = p.parts[i].spellings(req)
		}
		var longer []string
		for _, text := range texts {
			for v := 0; v < len(values) && len(longer) < maxExpansions; v++ {
				longer = append(longer, text+values[v])
			}
		}
		texts = longer
	}
	return texts
}
