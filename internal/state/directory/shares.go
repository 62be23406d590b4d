package directory

import (
	"slices"
	"time"

	"github.com/keylease/keylease/internal/state/identity"
)

// Shares holds the share links, by id.
var Shares = newTable("share", exactCase, func(s *Share) string { return s.ID })

// SharesByOwner finds links by Share.Owner.
var SharesByOwner = newIndex(Shares, exactCase, func(s *Share) []string { return []string{s.Owner} })

var sharesByTarget = newIndex(Shares, exactCase, func(s *Share) (targets []string) {
	for _, target := range s.EndedBy {
		targets = append(targets, string(target))
	}
	return targets
})

// Share is a link to one object. It keeps the credential that made it, less its secret and its expiry.
type Share struct {
	ID string `json:"id"`
	// Hash is the SHA-256 of the link's secret. Password, if set, is an HMAC of the password under that secret.
	Hash     []byte `json:"hash"`
	Password []byte `json:"password,omitempty"`

	Bucket       string    `json:"bucket"`
	Key          string    `json:"key"`
	Created      time.Time `json:"created"`
	Expires      time.Time `json:"expires"`
	MaxDownloads int       `json:"max_downloads,omitempty"`

	// Owner is as Key.Owner. Maker is the ARN, and AccessKeyID the credential, with which the link was made.
	Owner       string `json:"owner"`
	Maker       string `json:"maker"`
	AccessKeyID string `json:"access_key_id"`
	// Version is the directory's at which that credential was found good.
	Version int64 `json:"version"`
	// EndedBy lists the targets whose revocation deletes the link.
	EndedBy []Target `json:"ended_by"`

	// The credential came from a key, or else from an outside identity, which follows its sign-ins as a key's does.
	OriginKey  string             `json:"origin_key,omitempty"`
	Identity   *identity.Identity `json:"identity,omitempty"`
	SignedIn   time.Time          `json:"signed_in,omitzero"`
	GroupsAsOf time.Time          `json:"groups_as_of,omitzero"`
	// Session is nil for a long-term credential.
	Session *ShareSession `json:"session,omitempty"`
}

// ShareSession is what a link keeps of a session. It has no MFA, which nobody who follows a link has shown.
type ShareSession struct {
	Issued   time.Time `json:"issued"`
	Name     string    `json:"name,omitempty"`
	RoleName string    `json:"role_name,omitempty"`
	RoleID   string    `json:"role_id,omitempty"`
	// OutlastsRole says that the link outlasts a role's session, and so works only while its owner may assume the role.
	OutlastsRole   bool     `json:"outlasts_role,omitempty"`
	Policy         string   `json:"policy,omitempty"`
	PolicyNames    []string `json:"policy_names,omitempty"`
	Tags           []Tag    `json:"tags,omitempty"`
	SourceIdentity string   `json:"source_identity,omitempty"`
}

// ARN is that of the object.
func (s *Share) ARN() string { return "arn:aws:s3:::" + s.Bucket + "/" + s.Key }

// Expired reports whether the link's lifetime is over.
func (s *Share) Expired(now time.Time) bool { return !now.Before(s.Expires) }

// EndShares deletes the links made so far by a target, since they would outlast the record of its revocation.
func (tx *Tx) EndShares(target Target) {
	for _, share := range slices.Collect(sharesByTarget.Of(tx.View, string(target))) {
		Shares.Delete(tx, share.ID)
	}
}

// endRevokedShares deletes the links that were made in ignorance of a revocation that has been written back.
func (m *mender) endRevokedShares() {
	for _, written := range m.tx.records {
		if written.Kind == Revocations.kind && written.Body != nil {
			m.tx.EndShares(Target(written.ID))
		}
	}
}
