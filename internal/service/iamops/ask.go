package iamops

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/state/directory"
)

// ask is what an operation needs from policy. Actions are given without "iam:".
type ask struct {
	action string
	also   []string
	// on is the resource, if it must exist. arn, if set, is decided in its place: a new name, or a listing.
	on  iamrules.Ref
	arn string
	// target tells the audit trail what else is acted on: a key, a member, a policy.
	target string
	// takesAway is authz.Request.TakesAway.
	takesAway func() bool

	// These become condition keys.
	policyARN, boundaryARN string
	tags                   []directory.Tag
	untag                  []string
}

// creating asks for a new resource. As on AWS, giving it tags needs the right to tag it.
func creating(action string, kind iamrules.Kind, arn string, tags []directory.Tag) ask {
	a := ask{action: action, arn: arn, tags: tags}
	if len(tags) > 0 {
		a.also = []string{"Tag" + string(kind)}
	}
	return a
}

func (o *Operator) resolve(view *directory.View, a ask) (iamrules.Resource, error) {
	if a.on == (iamrules.Ref{}) {
		// A new resource counts as having its tags, so a rule on aws:ResourceTag covers its creation.
		return iamrules.Resource{ARN: a.arn, Tags: a.tags}, nil
	}
	return o.service.Rules.Find(view, a.on)
}

func (o *Operator) request(caller *authn.Principal, a ask, resource iamrules.Resource) *authz.Request {
	req := &authz.Request{
		Call: o.call, Principal: caller, Action: "iam:" + a.action, Resource: resource.ARN, Target: a.target,
		Keys: o.conditionKeys(caller.View, a, resource), TakesAway: a.takesAway,
	}
	if a.arn != "" {
		req.Resource = a.arn
	}
	for _, action := range a.also {
		req.Also = append(req.Also, "iam:"+action)
	}
	return req
}

// conditionKeys gives each ARN in its stored spelling, so that no other spelling slips past a Deny.
func (o *Operator) conditionKeys(view *directory.View, a ask, resource iamrules.Resource) authz.KeyMap {
	keys := authz.KeyMap{}
	if boundary := resource.Permissions.Boundary; boundary != "" {
		keys["iam:permissionsboundary"] = policy.One(iamrules.PolicyARN(view, boundary))
	}
	for key, arn := range map[string]string{"iam:policyarn": a.policyARN, "iam:permissionsboundary": a.boundaryARN} {
		if arn != "" {
			named, _ := o.service.Rules.Find(view, iamrules.Policy.Named(arn)) // a missing policy is refused after the decision
			keys[key] = policy.One(named.ARN)
		}
	}

	tagKeys := slices.Clone(a.untag)
	for _, tag := range a.tags {
		keys["aws:requesttag/"+strings.ToLower(tag.Key)] = policy.One(tag.Value)
		tagKeys = append(tagKeys, tag.Key)
	}
	for _, tag := range resource.Tags {
		keys["aws:resourcetag/"+strings.ToLower(tag.Key)] = policy.One(tag.Value)
		keys["iam:resourcetag/"+strings.ToLower(tag.Key)] = policy.One(tag.Value)
		// Tag keys ignore case and conditions do not, so a change to "TEAM" is also one to a stored "team".
		if slices.ContainsFunc(tagKeys, func(key string) bool { return key != tag.Key && strings.EqualFold(key, tag.Key) }) {
			tagKeys = append(tagKeys, tag.Key)
		}
	}
	keys["aws:tagkeys"] = policy.List(tagKeys)
	return keys
}
