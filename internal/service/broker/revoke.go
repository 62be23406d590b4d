package broker

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/session"
)

// RevokeAsk names the sessions to end, in exactly one way.
type RevokeAsk struct {
	Token       secret.String
	AccessKeyID string
	User, Role  string
	// Subject is PROVIDER:SUBJECT or PROVIDER:NAME.
	Subject string
	// DisableKeys also disables the long-term keys of the user or subject.
	DisableKeys bool
}

// Revoked says what a revocation ended.
type Revoked struct {
	// Kind is session, user, role or subject.
	Kind, Name   string
	At           time.Time
	DisabledKeys []string
	// Subject is set for that kind. If it is not Known, any sessions with that id have ended all the same.
	Subject *subjects.Match
}

// victim is a RevokeAsk looked up in the directory.
type victim struct {
	kind, name string
	target     directory.Target
	resource   string
	// owner is set for a user or subject.
	owner string
	// own says that the caller created the sessions, and needs no permission.
	own bool
	// missing is told only to a caller who is allowed.
	missing error
	subject *subjects.Match
}

// Revoke ends sessions, and those chained from them. Once it returns, no node accepts them.
func (b *Broker) Revoke(ctx context.Context, call *authz.Call, caller *authn.Principal, ask *RevokeAsk) (*Revoked, error) {
	v, err := b.findVictim(ctx, caller, ask)
	if err != nil {
		return nil, err
	}
	req := &authz.Request{Call: call, Principal: caller, Action: "keylease:RevokeSession", Resource: v.resource, Target: v.kind + " " + v.name}
	if v.own {
		req.Need = authz.NoDeny
	} else {
		req.Everywhere = v.resource == "*"
	}
	if ask.DisableKeys {
		req.Also = []string{"keylease:DisableKey"}
	}
	if err := b.Decider.Decide(ctx, req); err != nil && v.subject != nil {
		return nil, v.subject.AsAsked(err)
	} else if err != nil {
		return nil, err
	}
	if v.missing != nil {
		return nil, v.missing
	}

	revoked := &Revoked{Kind: v.kind, Name: v.name, Subject: v.subject}
	charged := v.own && v.owner == "" && !b.isGranted(ctx, *req)
	return revoked, b.Directory.UpdateUrgently(ctx, func(tx *directory.Tx) error {
		if !charged {
			tx.Revoke(v.target)
		} else if tx.EndShares(v.target); !tx.RevokeOwn(v.name, caller.Owner()) {
			return errTooManyRevocations
		}
		if revoked.At = tx.Now; ask.DisableKeys {
			revoked.DisabledKeys = tx.DisableKeysOf(v.owner)
		}
		return nil
	})
}

var errTooManyRevocations = apierr.New(http.StatusConflict, "LimitExceeded",
	"You have lately revoked %d sessions one by one, so this one was not revoked. Revoke your user or subject, which ends them all, or ask for keylease:RevokeSession.",
	directory.MaxOwnRevocations)

func (b *Broker) isGranted(ctx context.Context, req authz.Request) bool {
	req.Need = authz.Grant
	decision, err := b.Decider.Evaluate(ctx, &req)
	return err == nil && decision.Allowed
}

func (b *Broker) findVictim(ctx context.Context, caller *authn.Principal, ask *RevokeAsk) (*victim, error) {
	given := slices.DeleteFunc([]string{ask.Token.Reveal(), ask.AccessKeyID, ask.User, ask.Role, ask.Subject}, func(s string) bool { return s == "" })
	switch {
	case len(given) != 1:
		return nil, apierr.Validation("Give exactly one of token, access_key_id, user, role and subject.")
	case ask.DisableKeys && ask.User == "" && ask.Subject == "":
		return nil, apierr.Validation("Only a user or a subject has keys to disable.")
	case ask.AccessKeyID != "":
		return sessionByID(caller, ask.AccessKeyID)
	case ask.User != "":
		return userSessions(caller, ask.User), nil
	case ask.Role != "":
		return b.roleSessions(caller.View, ask.Role), nil
	case ask.Subject != "":
		return b.subjectSessions(ctx, caller, ask.Subject)
	}
	return sessionByToken(caller, ask.Token)
}

// creatorName is the name that a new session's access key id is bound to. A narrowed credential
// stands only for itself, so that it cannot end its owner's other sessions.
func creatorName(caller *authn.Principal) string {
	if caller.Session != nil || caller.Key != nil && caller.Key.Narrowed() {
		return caller.AccessKeyID
	}
	return caller.Owner()
}

// creatorNames returns the creators that the caller can act for. An outside identity has no credential
// but its sessions, so one that came straight from signing in, and is not narrowed, stands for it.
// A console session stands for the sign-in behind it.
func creatorNames(caller *authn.Principal) []string {
	names := []string{creatorName(caller)}
	if s := caller.Session; s != nil && s.Kind == session.SignIn && !s.Narrowed() {
		names = append(names, caller.Owner())
	} else if s != nil && s.Kind == session.Console {
		names = append(names, creatorName(&authn.Principal{AccessKeyID: s.OriginKey, Key: caller.Key, User: caller.User, Identity: caller.Identity}))
	}
	return names
}

func sessionByID(caller *authn.Principal, id string) (*victim, error) {
	if !session.IsAccessKeyID(id) {
		return nil, apierr.Validation("A session's access key id is %s and 16 more characters. To end a long-term key's sessions, disable or delete the key.", session.IDPrefix)
	}
	own := id == caller.AccessKeyID ||
		slices.ContainsFunc(creatorNames(caller), func(creator string) bool { return caller.View.SessionCreatedBy(id, creator) })
	return &victim{kind: "session", name: id, target: directory.SessionTarget(id), resource: "*", own: own}, nil
}

func sessionByToken(caller *authn.Principal, token secret.String) (*victim, error) {
	view := caller.View
	s, err := session.Open(token, view.SealingKey)
	if err != nil {
		return nil, apierr.Validation("That is not a session token of this installation: %v.", err)
	}
	v, err := sessionByID(caller, s.AccessKeyID)
	if err != nil {
		return nil, err
	}
	// Unlike an id, a token says whose session it is, so a policy can grant this for one role or user.
	switch role, key := directory.Roles.Get(view, s.RoleName), directory.Keys.Get(view, s.OriginKey); {
	case role != nil:
		v.resource = view.RoleARN(role)
	case s.RoleName != "":
		v.resource = view.IAMARN("role/" + s.RoleName)
	case s.Identity != nil:
		v.resource = view.SubjectARN(s.Identity.ID())
	case key != nil:
		v.resource = view.OwnerARN(key)
	}
	return v, nil
}

func noSuchEntity(kind, name string) error {
	return apierr.New(http.StatusNotFound, "NoSuchEntity", "There is no %s named %s, so nothing was revoked.", kind, name)
}

func ownerSessions(caller *authn.Principal, kind, name, owner, resource string) *victim {
	return &victim{
		kind: kind, name: name, owner: owner, target: directory.OwnerTarget(owner), resource: resource,
		own: slices.Contains(creatorNames(caller), owner),
	}
}

func userSessions(caller *authn.Principal, name string) *victim {
	user := directory.Users.Get(caller.View, name)
	if user == nil {
		return &victim{kind: "user", name: name, resource: caller.View.IAMARN("user/" + name), missing: noSuchEntity("user", name)}
	}
	return ownerSessions(caller, "user", user.Name, user.ID, caller.View.UserARN(user))
}

func (b *Broker) roleSessions(view *directory.View, name string) *victim {
	if parsed, isARN := view.ParseIAMARN(name, "role"); isARN && parsed.Account == view.Account() {
		name = parsed.Name
	}
	v := &victim{kind: "role", name: name, target: directory.RoleTarget(name), resource: view.IAMARN("role/" + name)}
	if role := directory.Roles.Get(view, name); role != nil {
		v.name, v.resource = role.Name, view.RoleARN(role)
	} else if b.Decider.Outside == nil || !isRoleName(name) {
		v.missing = noSuchEntity("role", name)
	}
	return v
}

func (b *Broker) subjectSessions(ctx context.Context, caller *authn.Principal, text string) (*victim, error) {
	match, err := b.Subjects.Find(ctx, caller.View, text)
	if err != nil {
		return nil, err
	}
	id := match.ID()
	v := ownerSessions(caller, "subject", id, id, caller.View.SubjectARN(id))
	if v.subject, v.missing = match, match.Problem; !b.Authenticator.KnowsProvider(caller.View, match.Provider) {
		v.missing = noSuchEntity("identity provider", match.Provider)
	}
	return v, nil
}
