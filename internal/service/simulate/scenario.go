package simulate

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
)

// scenario is everything about a simulated request but its action and resource.
type scenario struct {
	// subject is the scenario's own, to change.
	subject          *authn.Principal
	resourcePolicies []authn.NamedPolicy
	context          map[string]policy.Value
	// ownKeys, if set, has the keys that describe the subject, and whose a bucket is.
	ownKeys func(bucket, key string) policy.Value
	// stored has the buckets' own policies, if those count.
	stored map[string]storedPolicy
}

// The names of the policies in an Input, which are those of AWS's parameters.
const (
	inputName          = "PolicyInputList."
	boundaryName       = "PermissionsBoundaryPolicyInputList.1"
	ResourcePolicyName = "ResourcePolicy"
	// BucketPolicyName is followed by the bucket whose own policy it is.
	BucketPolicyName = "the policy of bucket "
)

func (sc *scenario) read(in *Input) (err error) {
	if err := in.check(); err != nil {
		return err
	}
	if sc.context, err = in.lowerContext(); err != nil {
		return err
	}
	if err := sc.setCaller(in); err != nil {
		return err
	}
	return sc.addPolicies(in)
}

func (sc *scenario) setCaller(in *Input) error {
	subject := sc.subject
	if in.CallerARN != "" {
		kind, name, ok := parseEntity(subject.View, in.CallerARN)
		if !ok {
			return invalid("CallerArn must be the ARN of a user, group or role, such as %s.", subject.View.IAMARN("user/alice"))
		}
		// Another caller is only a name: reading its tags would need a right to it.
		if arn := entityARN(kind, name); arn != subject.PrincipalARN {
			subject.User, subject.Role, subject.Identity = nil, nil, nil
			subject.Names = policy.Principal{Account: name.Account, ARNs: []string{arn}}
			subject.Type, subject.PrincipalARN, subject.Username, subject.UserID, subject.Tags = authn.User, arn, "", "", nil
			switch kind {
			case "user":
				subject.Username = name.Name
			case "role":
				subject.Type = authn.AssumedRole
			}
		}
	}
	account := subject.Names.Account
	if !slices.Contains([]string{"", account, "arn:aws:iam::" + account + ":root"}, in.ResourceOwner) {
		return invalid("keylease has one account, and does not simulate access to another; leave ResourceOwner out.")
	}
	return nil
}

func (sc *scenario) addPolicies(in *Input) (err error) {
	size := len(in.Boundary) + len(in.ResourcePolicy)
	for _, document := range in.Policies {
		size += len(document)
	}
	if len(in.Policies) > MaxPolicies || size > maxPolicyBytes {
		return invalid("A simulation takes %d policies and %d KiB of them at most; leave some out.", MaxPolicies, maxPolicyBytes>>10)
	}
	parse := func(name, document string, kind policy.Kind) []authn.NamedPolicy {
		// The AWS CLI passes on a file's byte-order mark.
		parsed, refusal := policy.Parse([]byte(strings.TrimPrefix(document, "\uFEFF")), policy.Options{Kind: kind, AnyKey: true})
		if refusal != nil && err == nil {
			err = invalid("%s is not a valid policy: %s", name, refusal)
		}
		return []authn.NamedPolicy{{Name: name, Policy: parsed}}
	}
	for i, document := range in.Policies {
		sc.subject.Policies = append(sc.subject.Policies, parse(inputName+strconv.Itoa(i+1), document, policy.Identity)...)
	}
	if in.Boundary != "" {
		// It may have no statements, as the session policy that it can stand for.
		sc.subject.Limits = []authn.Limit{{Layer: authn.BoundaryLayer, Policies: parse(boundaryName, in.Boundary, policy.Session)}}
	}
	if in.ResourcePolicy != "" {
		sc.resourcePolicies = parse(ResourcePolicyName, in.ResourcePolicy, policy.Bucket)
	}
	return err
}

// granting returns the policies that can grant a request.
func (sc *scenario) granting() []authn.NamedPolicy {
	return slices.Concat(sc.subject.Policies, sc.resourcePolicies)
}

// boundary is the only limit that a subject with no key or session can have.
func (sc *scenario) boundary() []authn.NamedPolicy {
	if len(sc.subject.Limits) == 0 {
		return nil
	}
	return sc.subject.Limits[0].Policies
}

func (sc *scenario) policies() []authn.NamedPolicy { return append(sc.granting(), sc.boundary()...) }

// keys is a policy.Context. Once ctx ends it has no values, which cuts a long evaluation short;
// the result is then thrown away.
type keys struct {
	*scenario
	ctx    context.Context
	bucket string
}

func (k keys) Lookup(key string) policy.Value {
	if k.ctx.Err() != nil {
		return policy.Value{}
	}
	value, given := k.context[key]
	if !given && k.ownKeys != nil {
		return k.ownKeys(k.bucket, key)
	}
	return value
}

func (sc *scenario) decide(ctx context.Context, action, resource string) Result {
	arn := inOurPartition(resource)
	bucket := bucketOf(arn)
	query := policy.Request{Action: action, Resource: arn, Principal: &sc.subject.Names, Context: keys{sc, ctx, bucket}}
	stored := sc.stored[bucket]
	if sc.stored != nil {
		sc.resourcePolicies = stored.policies
	}
	result := Result{Resource: resource, Decision: authz.Simulate(ctx, sc.subject, query, sc.resourcePolicies)}
	if stored.hidden {
		if sc.resourcePolicies = nil; result.Layer == authz.BucketLayer {
			result.Policy.Policy, result.Statement = nil, nil
		}
	}
	switch {
	case result.Allowed:
		result.Matched = matches(sc.granting(), &query, policy.Allow)
	case result.Explicit:
		result.Matched = matches(sc.policies(), &query, policy.Deny)
	}
	if len(sc.subject.Limits) > 0 {
		alone := &authn.Principal{Policies: sc.boundary()}
		result.AllowedByBoundary = new(authz.Simulate(ctx, alone, query, nil).Allowed)
	}
	var missing keySet
	for _, named := range sc.policies() {
		missing.add(named.Policy.MissingKeys(&query))
	}
	result.MissingKeys = missing.names[:min(len(missing.names), maxDetails)]
	return result
}
