package broker

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/session"
)

const maxTags = 50

func invalidValue(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "InvalidParameterValue", format, args...)
}

func malformedPolicy(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "MalformedPolicyDocument", format, args...)
}

// labelDraft sets the tags and source identity: those that pass down from the caller's session, which
// cannot be changed, and those asked for.
func (o *order) labelDraft() error {
	draft := o.draft
	draft.SourceIdentity = o.ask.SourceIdentity
	if parent := o.caller.Session; parent != nil {
		draft.Tags = slices.DeleteFunc(slices.Clone(parent.Tags), func(tag session.Tag) bool { return !tag.Transitive })
		if parent.SourceIdentity != "" {
			if draft.SourceIdentity != "" && draft.SourceIdentity != parent.SourceIdentity {
				return apierr.Validation("The source identity is already set for this session and cannot change; leave SourceIdentity out.")
			}
			draft.SourceIdentity = parent.SourceIdentity
		}
	}
	if len(draft.Tags)+len(o.ask.Tags) > maxTags {
		return apierr.Validation("A session can have %d tags at most, counting those it inherits.", maxTags)
	}
	for _, tag := range o.ask.Tags {
		if _, taken := session.FindTag(draft.Tags, tag.Key); taken {
			return invalidValue("The tag key %q is given twice, or is inherited as a transitive tag; tag keys ignore case.", tag.Key)
		}
		if strings.HasPrefix(strings.ToLower(tag.Key), "aws:") {
			return invalidValue("Tag keys that begin with aws: are reserved; rename %q.", tag.Key)
		}
		draft.Tags = append(draft.Tags, tag)
	}
	return nil
}

// checkFixedTags refuses a tag that would have no effect.
func (o *order) checkFixedTags() error {
	for _, tag := range o.draft.Tags {
		if value, fixed := o.caller.FixedTag(o.draft, tag.Key); fixed && value != tag.Value {
			return apierr.AccessDenied("The tag %q is set on your user, and a session with no role cannot change it; leave it out, or assume a role that allows it.", tag.Key)
		}
	}
	return nil
}

// labelActions returns the rights needed to label the session. Policies can key on tags, so setting
// one is a right of its own.
func (o *order) labelActions() (actions []string) {
	if len(o.draft.Tags) > 0 {
		actions = append(actions, "sts:TagSession")
	}
	if o.draft.SourceIdentity != "" {
		actions = append(actions, "sts:SetSourceIdentity")
	}
	return actions
}

func (b *Broker) narrowDraft(o *order) error {
	text := o.ask.Policy
	if text == "" {
		return nil
	}
	if length := utf8.RuneCountInString(text); length > b.MaxPolicyLength {
		return apierr.Validation("Policy has %d characters, and the limit is %d. Shorten it, or raise sts.max_session_policy_length.", length, b.MaxPolicyLength)
	}
	compiled, err := b.Authenticator.SessionPolicy(text)
	if err != nil {
		return malformedPolicy("%s", err)
	}
	o.draft.Policy = compiled.Compact()
	return nil
}

// findManagedPolicies runs after the decision, so that a denied caller cannot learn which policies exist.
func findManagedPolicies(o *order) error {
	for _, arn := range o.ask.PolicyARNs {
		managed := o.caller.View.PolicyByARN(arn)
		if managed == nil {
			return malformedPolicy("The policy %s in PolicyArns does not exist.", arn)
		}
		o.draft.PolicyNames = append(o.draft.PolicyNames, managed.Name)
	}
	return nil
}

// Lookup implements authz.Keys.
func (o *order) Lookup(key string) (policy.Value, error) {
	var text string
	switch key {
	case "sts:externalid":
		text = o.ask.ExternalID
	case "sts:rolesessionname":
		text = o.draft.Name
	case "sts:sourceidentity":
		text = o.draft.SourceIdentity
	case "sts:durationseconds":
		text = strconv.Itoa(int(o.duration().Seconds()))
	case "aws:tagkeys":
		return tagKeys(o.draft.Tags, false), nil
	case "sts:transitivetagkeys":
		return tagKeys(o.draft.Tags, true), nil
	default:
		return o.lookupTag(key), nil
	}
	if text == "" {
		return policy.Value{}, nil
	}
	return policy.One(text), nil
}

func (o *order) lookupTag(key string) policy.Value {
	switch prefix, name, _ := strings.Cut(key, "/"); prefix {
	case "aws:requesttag":
		if tag, found := session.FindTag(o.draft.Tags, name); found {
			return policy.One(tag.Value)
		}
	case "aws:resourcetag", "iam:resourcetag":
		if o.role != nil {
			if value, found := o.role.Tag(name); found {
				return policy.One(value)
			}
		}
	}
	return policy.Value{}
}

func tagKeys(tags []session.Tag, onlyTransitive bool) policy.Value {
	var keys []string
	for _, tag := range tags {
		if tag.Transitive || !onlyTransitive {
			keys = append(keys, tag.Key)
		}
	}
	if keys == nil {
		return policy.Value{}
	}
	return policy.List(keys)
}
