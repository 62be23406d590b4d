package review

import (
	"fmt"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// checkTags names who can pick any value for a tag on which a policy relies. Administrators can anyway.
func (r *review) checkTags() {
	for _, a := range r.actors() {
		if r.administers[a.Subject] {
			continue
		}
		for _, s := range r.stepsOf(a) {
			if s.to.chosenTag != "" {
				r.add(Finding{
					Severity: High, Check: ChosenTag, Subject: a.Subject,
					Message: fmt.Sprintf("it can %s, and a policy relies on aws:PrincipalTag/%s", s.how, s.to.chosenTag),
					Fix: fmt.Sprintf("Take that action away, or allow it only for the keys you list in aws:TagKeys, or only for the values you list in aws:RequestTag/%s.",
						s.to.chosenTag),
				})
			}
		}
	}
}

// tagsRead returns the principal tags on which the actor's requests may depend.
func (r *review) tagsRead(a *actor) []string {
	tags := slices.Clone(r.sharedTags)
	for _, named := range a.allPolicies() {
		tags = append(tags, named.Policy.PrincipalTags()...)
	}
	return distinctTags(tags)
}

func distinctTags(tags []string) []string {
	slices.SortFunc(tags, func(a, b string) int { return strings.Compare(strings.ToLower(a), strings.ToLower(b)) })
	return slices.CompactFunc(tags, strings.EqualFold)
}

func (r *review) bySessionTags(a, to *actor, q question, verb string) []step {
	q.also = []string{"sts:TagSession"}
	return r.byTags(a, to, q, verb+" any value for the session tag %q (sts:TagSession)", r.tagsRead(to))
}

// byOwnTags finds the tags that an actor can put on itself, or on a session with its own rights.
func (r *review) byOwnTags(a *actor) (steps []step) {
	if a.chosenTag != "" || !mayAllow(a.Policies, "sts:TagSession", "iam:TagUser", "iam:TagRole") {
		return nil
	}
	if a.Kind != "role" {
		// Such a session cannot override a tag of its user.
		free := slices.DeleteFunc(r.tagsRead(a), func(tag string) bool {
			return slices.ContainsFunc(a.own.Tags, func(set directory.Tag) bool { return strings.EqualFold(set.Key, tag) })
		})
		const how = "start a session with any value for the session tag %q (sts:TagSession)"
		steps = r.byTags(a, a, question{action: "sts:TagSession", on: iamrules.Resource{ARN: a.ARN, Tags: a.own.Tags}}, how, free)
		if steps == nil {
			federated := iamrules.Resource{ARN: r.view.STSARN("federated-user/" + filler)}
			steps = r.byTags(a, a, question{action: "sts:GetFederationToken", also: []string{"sts:TagSession"}, on: federated}, how, free)
		}
	}
	if kind, found := iamKinds[a.Kind]; found {
		action := "iam:Tag" + string(kind)
		steps = append(steps, r.byTags(a, a, question{action: action, on: a.own}, "give its own tag %q any value ("+action+")", r.tagsRead(a))...)
	}
	return steps
}

// byTags asks q with a made-up value for each tag. Tag keys ignore case and conditions do not, so it tries several spellings.
func (r *review) byTags(a, to *actor, q question, how string, tags []string) (steps []step) {
	for _, tag := range tags {
		for _, spelling := range []string{tag, strings.ToLower(tag), strings.ToUpper(tag)} {
			q.keys = authz.KeyMap{"aws:tagkeys": policy.List([]string{spelling}), "aws:requesttag/" + strings.ToLower(tag): policy.One(filler)}
			if r.could(a, q) {
				if to.tagged == nil {
					to.tagged = map[string]*actor{}
				}
				if to.tagged[tag] == nil {
					to.tagged[tag] = to.changed(func(tagged *actor) { tagged.chosenTag = tag })
				}
				steps = append(steps, step{to: to.tagged[tag], how: fmt.Sprintf(how, spelling)})
				break
			}
		}
	}
	return steps
}
