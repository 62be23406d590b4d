// Package broker issues and revokes sessions, for STS, the admin API and the console alike.
package broker

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/auth/authz"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/service/subjects"
	"github.com/keylease/keylease/internal/state/directory"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

const (
	defaultDuration = time.Hour
	chainedDuration = time.Hour
)

// Broker is safe for concurrent use.
type Broker struct {
	Directory     *directory.Directory
	Authenticator *authn.Authenticator
	Decider       *authz.Decider
	Subjects      *subjects.Service
	// OnIssue, if set, hears of each session that is handed out. It must do no I/O.
	OnIssue func(Issue)

	// MaxPolicyLength is in characters, and MaxTokenSize in bytes.
	MaxPolicyLength, MaxTokenSize int
	// MaxDuration bounds sessions that have no role to bound them.
	MaxDuration time.Duration
}

// Ask is what a caller wants of a session. Every field is optional, and has been checked for form.
type Ask struct {
	RoleARN     string
	SessionName string
	Duration    time.Duration
	Policy      string
	PolicyARNs  []string

	Tags           []session.Tag
	ExternalID     string
	SourceIdentity string
	MFASerial      string
	MFACode        secret.String
}

// Credentials are a new session.
type Credentials struct {
	*session.Session
	Token secret.String
	// ARN and UserID are what GetCallerIdentity will answer.
	ARN, UserID string
	// PackedPercent is how much of the size limit the token takes.
	PackedPercent int
}

// order is a session that is waiting for its decision.
type order struct {
	call   *authz.Call
	caller *authn.Principal
	ask    *Ask
	draft  *session.Session
	role   *directory.Role
	// vouched says that the tags and source identity are a provider's word, and there is no trust policy to ask.
	vouched bool
	// usual is the duration if none is asked for; longest is the most, and tooLong names that limit.
	usual, longest time.Duration
	tooLong        string
	// lastStart, if set, shortens the session to end no later than the longest one begun then.
	lastStart time.Time
	// carried, if set, is the least of the caller's identity that the session keeps.
	carried *identity.Identity
}

// newOrder drafts a session that descends from the caller.
func (b *Broker) newOrder(call *authz.Call, caller *authn.Principal, kind session.Kind, ask *Ask) (*order, error) {
	draft := &session.Session{
		Kind: kind, Name: ask.SessionName, Issued: call.Time.Truncate(time.Second), MFAAt: caller.MFAAt,
		// The view in which the caller was found good: a revocation that came after it ends this session too.
		Version: caller.View.Version(),
	}
	o := &order{call: call, caller: caller, ask: ask, draft: draft, usual: defaultDuration}
	o.limitTo(b.MaxDuration, "the limit for a session with no role (sts.max_session_token_duration)")

	if key := caller.Key; key != nil {
		draft.OriginKey, draft.KeyExpires = key.ID, key.Expires
	} else {
		draft.Identity = b.Authenticator.Carried(caller.Identity)
		if caller.Identity != nil {
			draft.NotAfter = caller.Identity.NotAfter
		}
	}
	if parent := caller.Session; parent != nil {
		draft.NotAfter = parent.NotAfter
		draft.Ancestors = append(slices.Clip(parent.Ancestors), session.Ancestor{AccessKeyID: parent.AccessKeyID, RoleName: parent.RoleName})
	}
	if err := o.labelDraft(); err != nil {
		return nil, err
	}
	return o, b.narrowDraft(o)
}

func (o *order) limitTo(longest time.Duration, name string) { o.longest, o.tooLong = longest, name }

func (o *order) duration() time.Duration { return cmp.Or(o.ask.Duration, min(o.usual, o.longest)) }

// seal finishes an order that has been allowed.
func (b *Broker) seal(o *order) (*Credentials, error) {
	s, view := o.draft, o.caller.View
	duration := o.duration()
	if duration > o.longest {
		return nil, apierr.Validation("The requested DurationSeconds exceeds %s; ask for %d or less.", o.tooLong, int(o.longest.Seconds()))
	}
	s.Expires = s.Issued.Add(duration)
	for _, end := range []time.Time{s.KeyExpires, s.NotAfter} {
		if !end.IsZero() && end.Before(s.Expires) {
			s.Expires = end.Truncate(time.Second)
		}
	}
	if last := o.lastStart.Add(o.longest); !o.lastStart.IsZero() && last.Before(s.Expires) {
		s.Expires = last
	}
	if !s.Expires.After(s.Issued) {
		return nil, apierr.New(http.StatusBadRequest, "ExpiredTokenException", "The credential behind this session has expired; sign in again.")
	}
	if err := cmp.Or(o.checkFixedTags(), findManagedPolicies(o)); err != nil {
		return nil, err
	}
	if err := b.trimIdentity(o); err != nil {
		return nil, err
	}

	key := view.ActiveSealingKey()
	s.AccessKeyID, s.Secret = key.NewAccessKeyID(creatorName(o.caller)), secret.Random()
	credentials := &Credentials{Session: s, Token: key.Seal(s)}
	credentials.ARN, credentials.UserID = authn.SessionNames(o.caller, s)

	size := len(credentials.Token.Reveal())
	if s.Kind == session.Console {
		return credentials, checkCookieSize(size)
	}
	if size > b.MaxTokenSize {
		return nil, b.tooLarge(s, size)
	}
	credentials.PackedPercent = size * 100 / b.MaxTokenSize
	return credentials, nil
}

func (b *Broker) tooLarge(s *session.Session, size int) error {
	advice := "Shorten the session policy or tags"
	switch id := s.Identity; {
	case id == nil:
	case len(id.Groups) > 0 && slices.Contains(id.Namespaces, "jwt") && b.Decider.Outside == nil:
		advice += ", or filter the identity's groups with its provider's group_filter"
	case len(id.Groups)+len(id.Roles)+len(id.Claims) > 0:
		advice += ", or have the identity provider send fewer groups, roles or claims"
	}
	return apierr.New(http.StatusBadRequest, "PackedPolicyTooLarge",
		"The session token would take %d bytes, and the limit is %d. %s, or raise sts.max_token_size.", size, b.MaxTokenSize, advice)
}
