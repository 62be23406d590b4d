package whocan

import (
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
)

// actor is a principal, or stands for many that are alike.
type actor struct {
	*authn.Principal
	Kind, Name, ARN string
	// vague are the condition keys in which those that it stands for differ.
	vague []string
	// anyOrigin is set for a role's session when it is not known who assumed the role.
	anyOrigin bool
	// mayTag says that its sessions could be given tags.
	mayTag bool
	// signsIn is the action by which an outside identity takes a role, if it has one.
	signsIn string
	// roleStarts remembers how the roles that its own policies let it assume may begin.
	roleStarts []string
}

var (
	// sessionKeys are those that a caller gets by taking a session first.
	sessionKeys = []string{"aws:multifactorauthpresent", "aws:multifactorauthage", "aws:tokenissuetime", "aws:sourceidentity"}
	// subjectKeys tell a provider's identities apart.
	subjectKeys = []string{"aws:username", "aws:userid", "aws:principalarn", "keylease:subject", "keylease:username"}
)

func one(text string) policy.Value { return policy.One(text) }

// isOpen reports whether a condition key depends on more than the actor and the question.
func (q *question) isOpen(a *actor, assuming bool, key string) bool {
	service, _, _ := strings.Cut(key, ":")
	switch family, tag, _ := strings.Cut(key, "/"); {
	case slices.Contains(authz.Circumstances, key), slices.Contains(a.vague, key):
		return true
	case slices.Contains(sessionKeys, key):
		return a.Type != authn.Anonymous && a.Kind != "share"
	case family == "aws:principaltag" && a.Type == authn.User:
		_, fixed := a.User.Tag(tag)
		return a.mayTag && !fixed
	case family == "aws:principaltag":
		return a.mayTag
	case assuming && (service == authz.STS || family == "aws:requesttag" || key == "aws:tagkeys"):
		return true
	case service == authz.S3 || family == "aws:requesttag" || key == "aws:tagkeys":
		return !assuming && key != "s3:resourceaccount" && (key != "s3:prefix" || q.key == "") && q.canHave(key)
	case key == authz.ExposesData:
		return q.key == "" && (strings.HasPrefix(q.Action, "s3:Put") || strings.HasPrefix(q.Action, "s3:Delete"))
	case key == authz.OwnsBucket, key == authz.BucketOwner, key == authz.ExistenceCheck:
		return false
	}
	return a.anyOrigin && (key == "aws:federatedprovider" || service != "aws" && service != authz.IAM && service != authz.STS)
}

func (q *question) canHave(key string) bool {
	can, known := q.supplied[key]
	if !known {
		can = vocabulary.Supplier(key)(q.action)
		q.supplied[key] = can
	}
	return can
}

func mayAllow(policies []authn.NamedPolicy, action string) bool {
	return slices.ContainsFunc(policies, func(named authn.NamedPolicy) bool { return named.Policy.AllowsSomeone(action) })
}
