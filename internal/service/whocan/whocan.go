// Package whocan finds everyone who could take an S3 action on a bucket or object.
//
// It has no idea of its own of what a policy means. It puts each principal's request to the decider, leaving
// open what depends on the request, and then follows the roles that the principal could assume.
package whocan

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamops"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

// Action is the right to ask.
const Action = "keylease:ListAccess"

const (
	// searchTime is reached only by asking an outside authorizer about very many.
	searchTime = 45 * time.Second
	maxWays    = 100_000
	// maxPaths is how many ways through roles one principal is shown with.
	maxPaths   = 3
	maxFolders = 20
	// maxTarget is a bucket's name and the longest key.
	maxTarget = 255 + 1 + 1024
)

// Answer is everyone who can. Notes say what it may lack.
type Answer struct {
	Action, Resource string
	Principals       []Way
	Notes            []string
	// Folders, for a question about BUCKET/*, are the first of those that are open to someone who is not among Principals.
	Folders []string
}

// Way is one way in which one principal gets access.
type Way struct {
	// Kind is "public", "user", "role", "key", "provider", "grant", "subject" or "share". A key has its owner's ARN, and a share link its maker's.
	Kind, Name, ARN string
	// Via has the ARNs of the roles to assume, in order. It is empty for the principal's own access.
	Via []string
	// Layer, Policy and Statement allow the access itself.
	Layer, Policy string
	Statement     audit.Statement
	// Conditions are those of every step.
	Conditions []authz.Condition
}

// Service is safe for concurrent use.
type Service struct {
	IAM      *iamops.Service
	Subjects *subjects.Service
}

// Ask takes an action such as s3:GetObject, and a target such as s3://bucket/key. For a listing, the key is its prefix.
func (s *Service) Ask(ctx context.Context, call *authz.Call, caller *authn.Principal, action, target string) (Answer, error) {
	err := s.IAM.Decider.Decide(ctx, &authz.Request{Call: call, Principal: caller, Action: Action, Resource: "*", Target: action + " " + target})
	if err != nil {
		return Answer{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	q := &question{Service: s.IAM, subjects: s.Subjects, ctx: ctx, view: caller.View, supplied: map[string]bool{}}
	if err := q.read(call, action, target); err != nil {
		return Answer{}, err
	}
	q.considerEveryone()
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return Answer{}, apierr.New(http.StatusServiceUnavailable, "ServiceUnavailable",
			"The search took more than %s, so its answer would lack some; try again when the server or its authorizer is less busy.", searchTime)
	}
	if q.err != nil {
		return Answer{}, q.err
	}
	return q.Answer, nil
}

// question is one search.
type question struct {
	*iamops.Service
	subjects *subjects.Service
	ctx      context.Context
	view     *directory.View

	action      vocabulary.Action
	bucket, key string
	// access is the request in question, but for its principal. assuming is the call by which a role is taken.
	access   authz.Request
	assuming *authz.Call
	// supplied remembers which condition keys the action's requests can have.
	supplied map[string]bool
	// roles are those from which the access can be reached, nearest first.
	roles []*role

	Answer
	// err is the first failure. It ends the search, since a short answer would pass for a whole one.
	err error
}

func (q *question) read(call *authz.Call, action, target string) error {
	var known bool
	if q.action, known = vocabulary.FindAction(action); !known || q.action.Service != authz.S3 || !q.action.OnBucket && !q.action.OnObject {
		return apierr.Validation("%.100q is not one S3 action on a bucket or object; give one such as s3:GetObject or s3:ListBucket, with no wildcard.", action)
	}
	path, isURL := strings.CutPrefix(target, "s3://")
	if !isURL {
		path, isURL = strings.CutPrefix(target, "arn:aws:s3:::")
	}
	q.bucket, q.key, _ = strings.Cut(path, "/")
	if !isURL || q.bucket == "" || len(path) > maxTarget || strings.ContainsAny(q.bucket, "*?") {
		return apierr.Validation("The target must be s3://BUCKET or s3://BUCKET/KEY, with one bucket and a key of 1,024 bytes at most.")
	}
	access := s3op.Access{Object: s3op.Object{Bucket: q.bucket, Key: q.key}, Action: q.action.Name}
	keys := authz.KeyMap{authz.ExistenceCheck: one("false")}
	switch {
	case !q.action.OnBucket && q.key == "":
		return apierr.Validation("%s acts on an object; name one, as in s3://%s/KEY.", q.action.Name, q.bucket)
	case q.action.OnObject || q.key == "":
	case q.canHave("s3:prefix"):
		access.Key, keys["s3:prefix"] = "", one(q.key)
	default:
		return apierr.Validation("%s acts on a bucket; give s3://%s with no key.", q.action.Name, q.bucket)
	}
	q.Action, q.Resource = q.action.Name, access.Resource()
	asking := func(service, operation string) *authz.Call {
		return &authz.Call{ID: call.ID, Time: call.Time, Service: service, Operation: operation, Source: call.Source, Secure: call.Secure}
	}
	q.assuming = asking(authz.STS, "AssumeRole")
	q.access = authz.Request{
		Call: asking(authz.S3, s3op.OperationFor(q.Action)), Action: q.Action, Resource: q.Resource, Bucket: q.bucket, Key: access.Key, Keys: keys,
	}

	if readings, err := access.Readings(); err != nil || len(readings) > 0 {
		q.note("A store may read this key as another. Unless its backend has exact_keys, a caller needs rights to both, so some here may be refused.")
	}
	if strings.Contains(q.key, "*") {
		q.note("A * finds those whose rights cover all that it stands for, and share links. For those who reach only some of it, ask about one object or folder.")
	}
	if q.Decider.Outside != nil {
		q.note("An outside authorizer was asked as if from your address, about those whom keylease knows. " +
			"Its own conditions, the users and roles that only it knows, and roles that work only for some callers are not here.")
	}
	return nil
}

func (q *question) note(text string) {
	if !slices.Contains(q.Notes, text) {
		q.Notes = append(q.Notes, text)
	}
}

// imagine asks the decider about one of an actor's requests.
func (q *question) imagine(a *actor, req authz.Request) (found authz.Possibility) {
	if q.err == nil {
		q.err = q.ctx.Err()
	}
	if req.Principal = a.Principal; q.err == nil {
		found, q.err = q.Decider.Imagine(q.ctx, req, func(key string) bool { return q.isOpen(a, req.Role != nil, key) })
	}
	return found
}

// consider adds an actor's own access, and its ways through roles.
func (q *question) consider(a *actor) {
	if own := q.imagine(a, q.access); own.Allowed {
		q.add(a, trip{}, own)
	} else if q.key == "*" && len(q.Folders) < maxFolders {
		for _, folder := range q.Decider.Entrances(q.ctx, q.access.Call, a.Principal).Folders(q.bucket) {
			if folder != "" && !strings.Contains(folder, filler) && !slices.Contains(q.Folders, folder) && len(q.Folders) < maxFolders {
				q.Folders = append(q.Folders, folder)
			}
		}
	}
	if a.Type != authn.Anonymous {
		q.followRoles(a)
	}
}

func (q *question) add(a *actor, t trip, access authz.Possibility) {
	q.addWay(Way{
		Kind: a.Kind, Name: a.Name, ARN: a.ARN, Via: t.via, Layer: string(access.Layer), Policy: access.Policy.Name,
		Statement: authz.PlaceOf(access.Statement), Conditions: slices.Concat(t.conditions, access.Conditions),
	})
}

func (q *question) addWay(way Way) {
	if len(q.Principals) == maxWays {
		q.note("There are more than 100,000 ways, and the rest are left out.")
		return
	}
	q.Principals = append(q.Principals, way)
}
