package explain

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/jsontree"
	"github.com/keylease/keylease/internal/state/audit"
)

func explain(found part) *Explanation {
	e := &Explanation{Request: requestOf(&found.Steps[0].Event), OmittedFailures: found.Omitted, Policies: map[string]string{}}
	places := map[string][]*jsontree.Node{}
	for _, s := range found.Steps {
		decision := decisionOf(&s.Event)
		if statement := decision.Statement; statement != nil && s.Document != "" {
			if places[s.Digest] == nil {
				places[s.Digest] = policy.StatementNodes(s.Document)
			}
			place := places[s.Digest][statement.Number-1]
			statement.Column, statement.EndColumn, statement.Text = place.Column, place.EndColumn, s.Document[place.Offset:place.EndOffset]
			e.Policies[s.Policy] = s.Document
		}
		e.Decisions = append(e.Decisions, decision)
	}
	e.Outcome, e.Verdict = e.Decisions[0].Outcome, e.Decisions[0].Verdict
	return e
}

func requestOf(event *audit.Event) Request {
	return Request{
		RequestID: event.RequestID, Time: event.Time, Service: event.Service, Operation: event.Operation,
		Source: event.Source, UserAgent: event.UserAgent, Principal: event.Principal, AccessKeyID: event.AccessKeyID,
		Origin: event.Origin, SourceIdentity: event.SourceIdentity, Tags: event.Tags,
		Groups: event.Groups, Roles: event.Roles, MissingPolicies: event.MissingPolicies,
	}
}

func decisionOf(event *audit.Event) Decision {
	d := Decision{
		Action: event.Action, Resource: event.Resource, Target: event.Target, Outcome: event.Outcome, Code: event.Code,
		Layer: event.Layer, Explicit: event.Explicit, Policy: event.Policy, Reason: event.Reason,
	}
	if event.Statement.Number > 0 {
		d.Statement = &Statement{Statement: event.Statement}
	}
	switch {
	case d.Outcome == audit.Refused:
		d.Verdict, d.NextStep = sentence("Refused with %s: %s", d.Code, d.Reason), stepsByCode[d.Code]
	case d.Outcome == audit.Allowed && d.Policy == "":
		d.Verdict = sentence("Allowed: %s", cmp.Or(d.Reason, "this call needs no Allow"))
	case d.Outcome == audit.Allowed:
		d.Verdict = sentence("Allowed by %s", d.Citation())
	case d.Layer == string(authz.RuleLayer):
		d.Verdict = sentence("Denied by a rule that no policy changes: %s", d.Reason)
		d.NextStep = "Make the request with other credentials."
		if event.Principal == anonymous {
			d.NextStep = "Give the client credentials. Anonymous access needs the setting allow_anonymous and a bucket policy."
		}
	case d.Explicit && d.isOutside():
		d.Verdict = sentence("Denied by %s", d.Citation())
		d.NextStep = "If this request should pass, have that policy changed in the authorizer; no IAM policy can allow it."
	case d.Explicit:
		d.Verdict = sentence("Denied by an explicit Deny in %s", d.Citation())
		d.NextStep = "No Allow can outweigh a Deny. If this request should pass, narrow or remove that Deny."
		if d.Layer == string(authn.SessionLayer) {
			d.NextStep += " " + newSession
		}
	default:
		d.Verdict, d.NextStep = sentence("Denied because no %s allows %s", d.Layer, d.Action), d.stepToAllow()
	}
	return d
}

func sentence(format string, args ...any) string {
	return strings.TrimSuffix(fmt.Sprintf(format, args...), ".") + "."
}

// Citation names the statement and policy that decided or came nearest, and the kind of that policy.
func (d *Decision) Citation() string {
	source := d.Layer
	if d.Policy != "" && d.isOutside() {
		source += " " + d.Policy
	} else if d.Policy != "" {
		source = d.Policy + " [" + d.Layer + "]"
	}
	switch s := d.Statement; {
	case s == nil:
		return source
	case s.Sid != "":
		return fmt.Sprintf("statement %d (%s) of %s", s.Number, s.Sid, source)
	default:
		return fmt.Sprintf("statement %d of %s", s.Number, source)
	}
}

func (d *Decision) isOutside() bool {
	return d.Layer == string(authz.RangerLayer) || d.Layer == string(authz.RegoLayer)
}

const newSession = "A session's inline policy is fixed when it is issued, so the client needs new credentials."

func (d *Decision) stepToAllow() string {
	access := d.Action + " on " + d.Resource
	switch authn.Layer(d.Layer) {
	case authn.IdentityLayer:
		return "Allow " + access + " in a policy of the caller's user, group or role. It applies at once, to live sessions too."
	case authn.SessionLayer:
		return "Have whoever asks for the session allow " + access + " in its policy. " + newSession
	case authn.BoundaryLayer:
		return "Allow " + access + " in the permissions boundary, which caps all the caller's other policies."
	case authn.KeyLayer:
		return "Use a key whose policy allows " + access + ", made by a credential that has this right."
	case authz.BucketLayer:
		return "Give the client credentials, or allow " + access + ` to Principal "*" in the bucket policy.`
	case authz.RangerLayer:
		return "Give the access that the reason names in a Ranger policy; no IAM policy can allow it."
	case authz.TrustLayer:
		return "Check that " + d.Resource + " exists, and that its trust policy allows " + d.Action + " to this caller."
	}
	return "Allow " + access + " to this caller in a " + d.Layer + "."
}

const (
	checkKey   = "Check which access key the client uses, and that the key is enabled and has not expired."
	checkToken = "Have the client send the key id, secret and token of one session, unchanged; or get new credentials."
)

// stepsByCode is the next step after a refusal whose cause may not give one.
var stepsByCode = map[string]string{
	"InvalidAccessKeyId":         checkKey,
	"InvalidToken":               checkToken,
	"ExpiredToken":               "Get new credentials; a long job needs a client that refreshes them.",
	"ExpiredTokenException":      "Get a new token from the identity provider, and check the clocks.",
	"InvalidIdentityToken":       "Compare the token with the provider's settings, and change the side that is wrong.",
	"IDPCommunicationError":      "Check that this server can reach the identity provider.",
	"SignatureDoesNotMatch":      "Check the client's secret key, and that no proxy changes the Host header, path or query.",
	"RequestTimeTooSkewed":       "Set the client's clock, or this server's.",
	"MissingAuthenticationToken": "Give the client credentials.",
	"Throttling":                 "Have the client reuse its credentials until they near their end.",
	"ServiceUnavailable":         "The client may retry. The server's log has the outage under this request ID.",
	"InternalError":              "The server's log has the cause under this request ID.",
}
