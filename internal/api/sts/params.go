package sts

import (
	"math"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/api/query"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/broker"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	maxTags       = 50
	maxPolicyARNs = 10
	minSeconds    = 900
)

// SessionNameRule is the form of RoleSessionName and SourceIdentity.
var SessionNameRule = query.NameRule(2, 64)

var (
	externalIDRule = query.Rule{Min: 2, Max: 1224, Pattern: regexp.MustCompile(`^[\w+=,.@:/-]*$`), Allowed: "letters, digits and _+=,.@:/-"}
	serialRule     = query.Rule{Min: 9, Max: 256}
	codeRule       = query.Rule{Min: 6, Max: 6, Pattern: regexp.MustCompile(`^\d*$`), Allowed: "digits"}
	// The broker holds a policy to the configured length, and names the setting.
	policyRule = query.Rule{Max: math.MaxInt}
)

// ReadAsk reads what every way to a role takes: RoleArn, DurationSeconds, Policy and PolicyArns.
func ReadAsk(req *query.Request) *broker.Ask {
	ask := &broker.Ask{RoleARN: req.Optional("RoleArn", query.ARNRule), Duration: readDuration(req)}
	readPolicies(req, ask)
	return ask
}

func readDuration(req *query.Request) time.Duration {
	return time.Duration(req.Int("DurationSeconds", minSeconds, int(session.MaxLifetime.Seconds()))) * time.Second
}

func readPolicies(req *query.Request, ask *broker.Ask) {
	// An empty Policy must not be taken for none, which would narrow nothing.
	given := req.Has("Policy")
	if ask.Policy = req.Optional("Policy", policyRule); given && ask.Policy == "" {
		req.Fail(apierr.Validation("Policy is empty; give a policy, or leave the parameter out."))
	}
	for _, member := range req.Members("PolicyArns", "arn", maxPolicyARNs) {
		ask.PolicyARNs = append(ask.PolicyARNs, req.Required(member+".arn", query.ARNRule))
	}
}

func readTags(req *query.Request) (tags []session.Tag) {
	for _, member := range req.Members("Tags", "Key", maxTags) {
		tags = append(tags, session.Tag{Key: req.Required(member+".Key", query.TagKeyRule), Value: req.Required(member+".Value", query.TagValueRule)})
	}
	return tags
}

// MarkTransitive marks the tags with the given keys, each of which must be among them.
func MarkTransitive(tags []session.Tag, keys []string) error {
	for _, key := range keys {
		i := slices.IndexFunc(tags, func(tag session.Tag) bool { return strings.EqualFold(tag.Key, key) })
		if i < 0 {
			return apierr.New(http.StatusBadRequest, "InvalidParameterValue", "The transitive tag key %q is not among the session's tags.", key)
		}
		tags[i].Transitive = true
	}
	return nil
}

func readMFA(req *query.Request, ask *broker.Ask) {
	if req.Has("SerialNumber") || req.Has("TokenCode") {
		ask.MFASerial, ask.MFACode = req.Required("SerialNumber", serialRule), req.Secret("TokenCode", codeRule)
	}
}

// checkProviderLabels holds the tags and source identity from a provider's proof to the rules for a caller's.
func checkProviderLabels(ask *broker.Ask, proof string, transitiveKeys []string) error {
	for _, tag := range ask.Tags {
		if err := query.TagKeyRule.Check("The key of a session tag in the "+proof, tag.Key); err != nil {
			return err
		}
		if err := query.TagValueRule.Check("The value of the "+proof+"'s session tag "+tag.Key, tag.Value); err != nil {
			return err
		}
	}
	if ask.SourceIdentity != "" {
		if err := SessionNameRule.Check("The source identity in the "+proof, ask.SourceIdentity); err != nil {
			return err
		}
	}
	return MarkTransitive(ask.Tags, transitiveKeys)
}
