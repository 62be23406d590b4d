package usage

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/identity"
	"github.com/keylease/keylease/internal/state/session"
)

// Traits are what policies see of a caller and the directory does not have. A caller can vary them at will,
// so a record has only the latest, and when each last changed.
type Traits struct {
	// Who is the user's name, or PROVIDER:NAME.
	Who            string             `json:"who"`
	Identity       *identity.Identity `json:"identity,omitempty"`
	SessionName    string             `json:"session_name,omitempty"`
	SourceIdentity string             `json:"source_identity,omitempty"`
	Tags           map[string]string  `json:"tags,omitempty"`
	MFA            bool               `json:"mfa,omitempty"`
	// Policies are a session's managed ones. No change to the directory alters its inline policy, which is not kept.
	Policies []string `json:"policies,omitempty"`

	// Changed is by condition key, or by one of the names below.
	Changed map[string]time.Time `json:"changed,omitempty"`
}

const (
	tagsTrait     = "aws:principaltag"
	nameTrait     = "aws:userid"
	policiesTrait = "policies"
	claimTrait    = "claim "
)

func traitsOf(e *audit.Event) Traits {
	t := Traits{Who: e.Origin.User}
	if id := e.Grounds.Identity; id != nil {
		kept := *id
		kept.Fingerprint = ""
		if isSignIn(e) {
			// A sign-in has every claim of its token. Those that were not chosen may not be stored.
			kept.Withheld = []string{identity.OtherClaims}
			kept.Claims = slices.DeleteFunc(slices.Clone(id.Claims), func(c identity.Claim) bool { return c.Name != "sub" && c.Name != "aud" })
		}
		t.Who, t.Identity = id.Provider+":"+id.DisplayName(), &kept
	} else if e.Grounds.UserID == "" {
		t.Who = anonymous
	}
	if s := e.Grounds.Session; s != nil {
		t.SessionName, t.SourceIdentity, t.MFA, t.Tags = s.Name, s.SourceIdentity, !s.MFAAt.IsZero(), map[string]string{}
		for _, tag := range s.Tags {
			t.Tags[tag.Key] = tag.Value
		}
		if s.Policy == "" { // or else that one may have been what allowed the request
			t.Policies = s.PolicyNames
		}
	}
	return t
}

// isSignIn reports whether the caller has only an outside identity's proof. Keystone's keys sign S3 requests.
func isSignIn(e *audit.Event) bool {
	return e.Grounds.Identity != nil && e.Grounds.Session == nil && e.Grounds.KeyID == "" && e.Service != "s3"
}

// followedBy returns later, with a note of what differs from t.
func (t *Traits) followedBy(later Traits, at time.Time) Traits {
	if t.Who == "" {
		return later
	}
	changed := map[string]time.Time{}
	maps.Copy(changed, t.Changed)
	maps.Copy(changed, later.Changed)
	note := func(trait string, differs bool) {
		if differs {
			changed[trait] = at
		}
	}
	note(nameTrait, t.SessionName != later.SessionName)
	note("aws:sourceidentity", t.SourceIdentity != later.SourceIdentity)
	note("aws:multifactorauthpresent", t.MFA != later.MFA)
	note("aws:multifactorauthage", t.MFA != later.MFA)
	note(tagsTrait, !maps.Equal(t.Tags, later.Tags))
	note(policiesTrait, !slices.Equal(t.Policies, later.Policies))
	if t.Identity != nil && later.Identity != nil {
		for _, claim := range slices.Concat(t.Identity.Claims, later.Identity.Claims) {
			note(claimTrait+claim.Name, !slices.Equal(claimValues(t.Identity, claim.Name), claimValues(later.Identity, claim.Name)))
		}
	}
	later.Changed = changed
	return later
}

func claimValues(id *identity.Identity, name string) []string {
	if i := slices.IndexFunc(id.Claims, func(c identity.Claim) bool { return c.Name == name }); i >= 0 {
		return id.Claims[i].Values
	}
	return nil
}

func (t *Traits) changedSince(trait string, since time.Time) bool {
	at, changed := t.Changed[trait]
	return changed && !at.Before(since)
}

// identitySince returns the identity without the claims that have changed since a time.
func (t *Traits) identitySince(since time.Time) *identity.Identity {
	if t.Identity == nil {
		return nil
	}
	id := *t.Identity
	id.Claims = slices.DeleteFunc(slices.Clone(id.Claims), func(c identity.Claim) bool { return t.changedSince(claimTrait+c.Name, since) })
	for trait := range t.Changed {
		if name, isClaim := strings.CutPrefix(trait, claimTrait); isClaim && t.changedSince(trait, since) {
			id.Withheld = append(slices.Clip(id.Withheld), name)
		}
	}
	return &id
}

// sessionSince returns a session like the record's, or nil.
func (r *Record) sessionSince(since time.Time) *session.Session {
	if !r.InSession {
		return nil
	}
	s := &session.Session{Kind: r.Kind, RoleName: r.Role, RoleID: r.RoleID, Name: r.SessionName, SourceIdentity: r.SourceIdentity, Issued: r.Last}
	for key, value := range r.Tags {
		s.Tags = append(s.Tags, session.Tag{Key: key, Value: value})
	}
	if r.MFA {
		s.MFAAt = r.Last
	}
	if !r.changedSince(policiesTrait, since) {
		s.PolicyNames = r.Policies
	}
	if len(s.PolicyNames) == 0 {
		s.Policy = `{"Statement":{"Effect":"Allow","Action":"*","Resource":"*"}}` // a federation token needs one
	}
	return s
}

// size is about what the traits take in memory.
func (t *Traits) size() int {
	size := 1024 + 512*len(t.Tags)
	if id := t.Identity; id != nil {
		size += 64*(len(id.Groups)+len(id.Roles)) + 256*len(id.Claims)
	}
	return size
}
