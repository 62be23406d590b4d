package usage

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/aws/policy/vocabulary"
	"github.com/keylease/keylease/internal/state/directory"
)

// Actor is a record's caller as one view has it.
type Actor struct {
	*authn.Principal
	record  *Record
	reading *Reading
}

// Actor fails if the caller could not come back: its user or role is gone, say. A key that is gone
// has most likely been replaced, so its owner stands in for it.
func (r *Reading) Actor(view *directory.View, record *Record) (*Actor, error) {
	a := &Actor{record: record, reading: r}
	if record.Owner == anonymous {
		a.Principal = authn.ForAnonymous(view)
		return a, nil
	}
	key := directory.Keys.Get(view, record.Key)
	if key != nil && key.Owner() != record.Owner {
		return nil, errors.New("the key's id has passed to another owner")
	}
	var err error
	a.Principal, err = r.service.Authenticator.Reenact(view, record.Owner, record.identitySince(r.from), key, record.sessionSince(r.from))
	return a, err
}

// With returns the actor with its principal changed.
func (a *Actor) With(change func(*authn.Principal)) *Actor {
	changed, principal := *a, *a.Principal
	changed.Principal = &principal
	change(&principal)
	return &changed
}

// Trial is one request that a use stands for.
type Trial struct {
	Access
	// Source is empty if it is not known.
	Source string
}

// Trials returns a request that was really made from each of the use's addresses.
func (u *Use) Trials() (trials []Trial) {
	access := Access{Action: u.Action, Name: u.Example(), Way: u.Way}
	for _, source := range u.Sources {
		trials = append(trials, Trial{access, source})
	}
	if u.OtherSources || len(trials) == 0 {
		trials = append(trials, Trial{Access: access})
	}
	return trials
}

// Request restates a trial for the decider.
func (a *Actor) Request(t Trial) *authz.Request {
	source, _ := netip.ParseAddr(t.Source) // recall has the case of none
	service, _, _ := strings.Cut(t.Action, ":")
	req := &authz.Request{
		Call:      &authz.Call{Time: a.reading.call.Time, Service: service, Source: source, Secure: t.Is(Secure)},
		Principal: a.Principal, Action: t.Action, Resource: t.Name, Everywhere: t.Is(Everywhere),
	}
	if req.Bucket, req.Key = SplitS3(t.Name); t.Is(Listing) {
		req.Resource, req.Key = s3ARN+req.Bucket, ""
	}
	if t.Is(Ungranted) {
		req.Need = authz.NoDeny
	}
	if name, isRole := a.View.ParseIAMARN(t.Name, "role"); isRole && service == authz.STS {
		req.Role = &authz.Role{Name: name.Name, Record: directory.Roles.Get(a.View, name.Name), Missing: "there is no such role", Outside: true}
		if t.Is(SignIn) {
			req.Principal = authn.ForApplicant(a.View, a.Identity)
		}
	}
	return req
}

// Query restates a trial for a policy. What the record lacks is policy.Unknown.
func (a *Actor) Query(t Trial) *policy.Request {
	req := a.Request(t)
	keys := a.reading.service.Decider.ReplayKeys(req, func(key string, derived policy.Context) policy.Value { return a.recall(t, key, derived) })
	return &policy.Request{Action: req.Action, Resource: req.Resource, Everywhere: req.Everywhere, Principal: &req.Principal.Names, Context: keys}
}

// recall returns a condition key of a trial, or policy.Unknown.
func (a *Actor) recall(t Trial, key string, derived policy.Context) policy.Value {
	family, _, _ := strings.Cut(key, "/")
	_, prefix := SplitS3(t.Name)
	switch {
	case a.record.changedSince(family, a.reading.from), key == "aws:sourceip" && t.Source == "",
		slices.Contains([]string{"aws:currenttime", "aws:epochtime", "aws:useragent", "aws:referer"}, key),
		key == "aws:tokenissuetime" && a.record.InSession, key == "aws:multifactorauthage" && a.record.MFA,
		key == "s3:delimiter" && t.Is(OtherDelimiter):
		return policy.Unknown()
	case key == "s3:prefix" && t.Is(Listing) && !t.Is(NoPrefix):
		return policy.One(prefix)
	case key == "s3:delimiter" && t.Is(ByFolder):
		return policy.One("/")
	case key == "s3:prefix", key == "s3:delimiter":
		return policy.Value{}
	case key == authz.ExistenceCheck:
		return policy.One(strconv.FormatBool(t.Is(ExistenceCheck)))
	case a.reading.comesFromRequest(t.Action, key):
		return policy.Unknown()
	}
	return derived.Lookup(key)
}

// comesFromRequest reports whether an action has a key that depends on its parameters, or on an object.
func (r *Reading) comesFromRequest(action, key string) bool {
	comes, known := r.requestKeys[[2]string{action, key}]
	if !known {
		found, _ := vocabulary.FindAction(action)
		supplies := vocabulary.Supplier(key)
		isGeneral := supplies(vocabulary.Action{})
		inDirectory := strings.HasPrefix(key, "keylease:") || policy.DescribesHolder(key) && found.Service != authz.IAM
		comes = !isGeneral && !inDirectory && supplies(found)
		r.requestKeys[[2]string{action, key}] = comes
	}
	return comes
}

// Answer is what the decider says of a trial.
type Answer int

// The answers.
const (
	No Answer = iota
	// Maybe depends on something that the record lacks.
	Maybe
	Yes
)

// Verdict is an Answer with its reason.
type Verdict struct {
	Answer
	// Decision explains a No, and Unknown has the condition keys behind a Maybe.
	Decision authz.Decision
	Unknown  []string
}

// Judge asks the real decider with all that the record lacks in the caller's favour, and then against it.
func (a *Actor) Judge(ctx context.Context, t Trial) (v Verdict, err error) {
	req, decider := a.Request(t), a.reading.service.Decider
	keys := func(key string, derived policy.Context) policy.Value {
		value := a.recall(t, key, derived)
		if value.IsUnknown() && !slices.Contains(v.Unknown, key) {
			v.Unknown = append(v.Unknown, key)
		}
		return value
	}
	if v.Decision, err = decider.Replay(ctx, *req, keys, true); err != nil || !v.Decision.Allowed {
		return v, err
	}
	if v.Answer = Yes; v.Unknown != nil {
		var atWorst authz.Decision
		if atWorst, err = decider.Replay(ctx, *req, keys, false); !atWorst.Allowed {
			v.Answer = Maybe
		}
	}
	return v, err
}

// Bearing is a statement that may apply to a trial.
type Bearing struct {
	*policy.Statement
	Policy authn.NamedPolicy
	// Layer is 0 for a policy that grants, and otherwise counts the caller's limits from 1.
	Layer int
}

// Grants returns the policies that can grant a request: the caller's, and the bucket's or the role's.
func Grants(req *authz.Request) []authn.NamedPolicy {
	var document *directory.Document
	kind := policy.Bucket
	if stored := directory.BucketPolicies.Get(req.Principal.View, req.Bucket); stored != nil {
		document = stored.Document
	} else if req.Role != nil && req.Role.Record != nil {
		document, kind = req.Role.Record.Trust, policy.Trust
	} else {
		return req.Principal.Policies
	}
	compiled, err := document.Compiled(kind)
	if err != nil {
		return req.Principal.Policies // the decider fails on it
	}
	return append(slices.Clip(req.Principal.Policies), authn.NamedPolicy{Policy: compiled})
}

// Bearing returns the statements that may apply to a trial, or if that is coarse to any name in it, whatever their conditions.
func (a *Actor) Bearing(t Trial) (bearing []Bearing) {
	req, query := a.Request(t), a.Query(t)
	layers := [][]authn.NamedPolicy{Grants(req)}
	for _, limit := range req.Principal.Limits {
		layers = append(layers, limit.Policies)
	}
	for layer, policies := range layers {
		for _, named := range policies {
			for _, s := range named.Policy.Statements() {
				if s.Bears(query, t.Spread()) {
					bearing = append(bearing, Bearing{s, named, layer})
				}
			}
		}
	}
	return bearing
}

// Spread reports whether the access is to many resources. A coarse listing is of one bucket, unless that is lost too.
func (a *Access) Spread() bool {
	return a.Coarse && (!a.Is(Listing) || !strings.Contains(a.Name, "/"))
}
