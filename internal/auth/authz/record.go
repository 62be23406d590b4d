package authz

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/quota"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/session"
)

// Bounds on a client's text in an event, so that nobody can fill the trail with a few requests.
const (
	maxResourceLength = 2048
	maxTextLength     = 256
	maxReasonLength   = 1024
	maxListLength     = 8192
)

var errDenied = errors.New("denied by policy")

// IsDenial reports whether err is Decide's refusal by policy.
func IsDenial(err error) bool { return errors.Is(err, errDenied) }

func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}

// clipList ends a list that is too long with a count of the rest.
func clipList(names []string) []string {
	length := 0
	for i, name := range names {
		if length += len(name) + len(`"",`); length > maxListLength {
			return append(slices.Clip(names[:i]), fmt.Sprintf("… %d more", len(names)-i))
		}
	}
	return names
}

func newEvent(call *Call, caller *authn.Principal) *audit.Event {
	event := &audit.Event{
		Time: call.Time.UTC(), RequestID: call.ID, Service: call.Service, Operation: call.Operation,
		UserAgent: clip(call.UserAgent, maxTextLength), AccessKeyID: clip(call.AccessKeyID, maxTextLength),
		Origin: audit.Origin{Provider: call.Provider}, Target: call.Target,
	}
	if call.Source.IsValid() {
		event.Source = call.Source.String()
	}
	if caller == nil {
		return event
	}
	event.Principal, event.AccessKeyID = callerName(caller), caller.AccessKeyID
	event.MissingPolicies = caller.MissingPolicies
	if caller.User != nil {
		event.Origin.User = caller.User.Name
	}
	if id := caller.Identity; id != nil {
		event.Origin = audit.Origin{User: id.Name, Provider: id.Provider, Subject: id.Subject, Fingerprint: id.Fingerprint}
		// A sign-in is what has neither a session nor a key of ours yet. Keystone's S3 requests are too many.
		if caller.Session == nil && caller.Key == nil && call.Service != S3 {
			event.Groups, event.Roles = clipList(id.Groups), clipList(id.Roles)
		}
	}
	if caller.Session != nil {
		event.Origin.AccessKeyID = caller.Session.OriginKey
		describeSession(event, caller.Session)
	}
	return event
}

func callerName(caller *authn.Principal) string {
	if caller.Type == authn.Anonymous {
		return "anonymous"
	}
	return caller.ARN
}

func describeSession(event *audit.Event, s *session.Session) {
	event.SourceIdentity, event.Tags = s.SourceIdentity, nil
	if len(s.Tags) > 0 {
		event.Tags = make(map[string]string, len(s.Tags))
		for _, tag := range s.Tags {
			event.Tags[tag.Key] = tag.Value
		}
	}
}

func issue(req *Request, event *audit.Event) error {
	issued, err := req.Issue()
	if err != nil {
		return err
	}
	event.Issued = audit.Issued{AccessKeyID: issued.AccessKeyID, Name: issued.Name, Expires: issued.Expires.UTC()}
	describeSession(event, issued)
	return nil
}

func (d *Decision) describe(event *audit.Event) {
	event.Outcome = audit.Denied
	if d.Allowed {
		event.Outcome, event.Groups, event.Roles = audit.Allowed, nil, nil
	}
	event.Action, event.Layer, event.Explicit = d.Action, string(d.Layer), d.Explicit
	event.Policy, event.Reason = d.Policy.Name, clip(d.Reason, maxReasonLength)
	if s := d.Statement; s != nil {
		event.Statement = PlaceOf(s)
		event.Document = d.Policy.Policy.Document()
	}
}

// denial words a decision as AWS does.
func denial(req *Request, d *Decision) error {
	because := "because no " + string(d.Layer) + " allows the " + d.Action + " action"
	switch {
	case req.Role != nil && dependsOnRole(d):
		// One message for all of these, so that a caller cannot learn which roles exist.
		because = "because no role trust policy and identity-based policy together allow the " + d.Action + " action"
	case d.Unmet != "":
		because += " by name, or allows " + d.Unmet + ", whose work it can do"
	case d.Layer == RuleLayer:
		because = "because " + d.Reason
	case d.Explicit && d.Layer == authn.IdentityLayer:
		because = "with an explicit deny in an " + string(d.Layer)
	case d.Explicit:
		because = "with an explicit deny in a " + string(d.Layer)
	}
	resource := clip(req.Resource, maxResourceLength)
	if req.Call.Service == S3 {
		resource = `"` + resource + `"`
	}
	return apierr.AccessDenied("User: %s is not authorized to perform: %s on resource: %s %s",
		callerName(req.Principal), d.Action, resource, because).Because(errDenied)
}

func dependsOnRole(d *Decision) bool {
	return d.Layer == TrustLayer || d.Layer == authn.IdentityLayer && !d.Explicit
}

func (d *Decider) recordRefusal(call *Call, event *audit.Event, err error) {
	call.recorded = err
	if provider := authn.FailedAt(err); provider != "" {
		call.Provider, event.Origin.Provider = provider, provider
	}
	if origin, ended := authn.EndedOrigin(err); ended && event.Principal == "" {
		event.Origin = origin
	}
	refusal := apierr.From(err)
	reason := refusal.Message
	if refusal.Cause != nil {
		reason = refusal.Cause.Error()
	}
	event.Outcome, event.Code, event.Reason = audit.Refused, refusal.Code, clip(reason, maxReasonLength)
	// A refusal for lack of room is no fault, and comes in floods.
	if refusal.Status >= http.StatusInternalServerError && refusal.Status != http.StatusNotImplemented && !quota.IsRefusal(err) {
		d.Log.Error("request failed", "request_id", event.RequestID, "service", event.Service, "operation", event.Operation, "error", err)
	}
	d.record(call, event)
}

func (d *Decider) record(call *Call, event *audit.Event) {
	event.Shelf = call.shelf
	call.number(event)
	d.write(call, event)
	d.observe(call, event)
}

func (c *Call) number(event *audit.Event) { event.Sequence, event.AfterFailure = c.events, c.failed }

func (d *Decider) write(call *Call, event *audit.Event) {
	if !call.held.hold(event) {
		d.Trail.Record(event)
	}
}

func (d *Decider) observe(call *Call, event *audit.Event) {
	call.events++
	call.failed = call.failed || event.Outcome != audit.Allowed
	if event.Outcome != audit.Allowed && d.Log.Enabled(context.Background(), slog.LevelDebug) {
		d.Log.Debug("request "+string(event.Outcome), "request_id", event.RequestID, "principal", event.Principal,
			"action", event.Action, "resource", event.Resource, "reason", event.Reason)
	}
	event.Grounds = audit.Grounds{} // whoever keeps the event must not keep the session, and its secret, alive
	for _, observer := range d.Observers {
		observer(event)
	}
}
