package explain

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/directory"
)

// Another node's failure may not be written yet, so a lookup in a cluster tries for a while.
const (
	peerWait = 2 * time.Second
	peerPoll = 50 * time.Millisecond
)

var requestIDShape = regexp.MustCompile(`^[0-9A-F]{16}$`)

// ParseRequestID reads a request id as people paste it: in any case, and with the punctuation around it.
func ParseRequestID(pasted string) (requestID string, ok bool) {
	requestID = strings.ToUpper(strings.Trim(pasted, " \t\r\n\"'(),.;"))
	return requestID, requestIDShape.MatchString(requestID)
}

// Service is the operations on a Journal, for the admin API and the console. Each has its call decided.
type Service struct {
	Journal *Journal
	Decider *authz.Decider
}

func (s *Service) decide(ctx context.Context, call *authz.Call, caller *authn.Principal, action, target string) error {
	return s.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: action, Resource: "*", Target: target})
}

func storeOutage(err error) error { return apierr.Unavailable("The database", err) }

// Explain tells what was decided about a request. It needs keylease:Explain.
func (s *Service) Explain(ctx context.Context, call *authz.Call, caller *authn.Principal, requestID string) (*Explanation, error) {
	requestID, ok := ParseRequestID(requestID)
	if !ok {
		return nil, apierr.Validation("A request ID is 16 hexadecimal digits; copy the RequestId of the error, or list the recent denials.")
	}
	if err := s.decide(ctx, call, caller, "keylease:Explain", requestID); err != nil {
		return nil, err
	}
	j := s.Journal
	found, err := j.find(ctx, requestID)
	for deadline := time.Now().Add(peerWait); err == nil && len(found.Steps) == 0 && j.DB.Shared() && time.Now().Before(deadline); {
		pause(ctx, peerPoll)
		found, err = j.find(ctx, requestID)
	}
	if err != nil {
		return nil, storeOutage(err)
	}
	if len(found.Steps) == 0 {
		return nil, j.notFound(ctx, requestID)
	}
	explanation := explain(found)
	explanation.nameKeyOwner(caller.View)
	return explanation, nil
}

func (r *Request) nameKeyOwner(view *directory.View) {
	if key := directory.Keys.Get(view, r.AccessKeyID); key != nil && r.Principal == "" {
		r.KeyOwner = view.OwnerARN(key)
	}
}

// find gathers a request's steps, failures first.
func (j *Journal) find(ctx context.Context, requestID string) (whole part, err error) {
	// Memory comes first: an entry leaves it only once it is in the database.
	c, parts := newEncoder(), map[string]part{}
	for _, e := range j.queue.find(requestID) {
		parts[e.id()] = c.part(&e, nil)
	}
	allowed := map[string][]*audit.Event{requestID: nil}
	j.allowedOf(allowed)
	parts["allowed"] = c.part(&entry{}, allowed[requestID])

	stored, err := j.DB.FailuresOf(ctx, requestID)
	if err != nil {
		return whole, err
	}
	for _, failure := range stored {
		if parts[failure.ID], err = decodePart(failure); err != nil {
			return whole, err
		}
	}
	for _, p := range parts {
		whole.Steps, whole.Omitted = append(whole.Steps, p.Steps...), whole.Omitted+p.Omitted
	}
	slices.SortFunc(whole.Steps, func(a, b step) int { return cmp.Or(a.rank()-b.rank(), a.Index-b.Index) })
	whole.Steps = slices.CompactFunc(whole.Steps, func(a, b step) bool { return a.Index == b.Index })
	return whole, j.loadDocuments(ctx, whole.Steps)
}

func (s *step) rank() int {
	if s.Outcome == audit.Allowed {
		return 1
	}
	return 0
}

func decodePart(failure database.Failure) (p part, err error) {
	if err := json.Unmarshal([]byte(failure.Body), &p); err != nil || len(p.Steps) == 0 {
		return p, fmt.Errorf("the stored failure %s is damaged", failure.ID)
	}
	return p, nil
}

func (j *Journal) loadDocuments(ctx context.Context, steps []step) (err error) {
	texts := map[string]string{"": ""}
	for i := range steps {
		s := &steps[i]
		if s.Document != "" {
			continue
		}
		if _, loaded := texts[s.Digest]; !loaded {
			if texts[s.Digest], err = j.DB.PolicyText(ctx, s.Digest); err != nil {
				return err
			}
		}
		s.Document = texts[s.Digest]
	}
	return nil
}

func (j *Journal) notFound(ctx context.Context, requestID string) error {
	activity, err := j.activity(ctx, Retention)
	if err != nil {
		return err
	}
	flood := ""
	if activity.Count > 0 {
		flood = fmt.Sprintf(" In that time %d explanations were dropped for lack of room, mostly from %s.", activity.Count, activity.MostlyFrom)
	}
	return apierr.New(http.StatusNotFound, "NoSuchRequest",
		"No denial or refusal of the last %.0f hours has the ID %s.%s An allowed request is remembered only briefly, "+
			"by the node that served it. Check the ID, or search the audit trail for it.", Retention.Hours(), requestID, flood)
}
