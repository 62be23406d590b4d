// Package usage keeps a bounded summary of what each credential did, and replays it.
//
// A Recorder follows the audit trail, off the path of requests, and merges what it has counted into the
// database in batches. Each credential has a record of its own with a fixed size, in which names give way to
// their folders as it fills, so that nobody's names cost another anything. A Service reads the records,
// and puts them to the real decider under a changed directory.
package usage

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/base/units"
	"github.com/keylease/keylease/internal/state/database"
	"github.com/keylease/keylease/internal/state/session"
)

// Retention is how long a use is kept after it last happened.
const Retention = 400 * units.Day

const (
	maxSources = 4
	// maxDays bounds a use's counts. Earlier days share one.
	maxDays = 32
	// s3ARN begins the name of every bucket and object.
	s3ARN = "arn:aws:s3:::"
	// anonymous is the Owner of unsigned requests.
	anonymous = "anonymous"
)

// Credential is whose a record is. All sessions that have these in common share one.
type Credential struct {
	// Owner is a user's id, or PROVIDER:SUBJECT.
	Owner string `json:"owner"`
	Key   string `json:"key,omitempty"`
	// RoleID is empty for a role that only an outside authorizer knows.
	Role      string       `json:"role,omitempty"`
	RoleID    string       `json:"role_id,omitempty"`
	InSession bool         `json:"in_session,omitempty"`
	Kind      session.Kind `json:"kind,omitempty"`
}

func (c *Credential) id() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %t %d", c.Owner, c.Key, c.Role, c.RoleID, c.InSession, c.Kind))
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}

// Access is a kind of request, as far as the record tells requests apart.
type Access struct {
	Action string `json:"action"`
	// Name is the resource's ARN. For a listing it is the bucket's, a slash and the prefix.
	Name string `json:"name"`
	// Coarse says that Name is only how the names began.
	Coarse bool `json:"coarse,omitempty"`
	Way    Way  `json:"way,omitempty"`
}

// Way is a set of facts about a request. The bits are stored.
type Way uint16

// The facts.
const (
	Secure Way = 1 << iota
	// Ungranted needs no Allow.
	Ungranted
	// SignIn asks for a role with an outside identity's proof.
	SignIn
	// Copy is either side of CopyObject.
	Copy
	// ExistenceCheck is HeadBucket, or a request that was denied but told whether its name exists.
	ExistenceCheck
	Listing
	// These three describe a Listing: it had no prefix, not even an empty one; its delimiter was "/"; or some other.
	NoPrefix
	ByFolder
	OtherDelimiter
	// Everywhere is stopped by a Deny on any one resource.
	Everywhere
)

// Is reports whether the request had any of the facts.
func (a *Access) Is(way Way) bool { return a.Way&way != 0 }

// Use is the requests of one Access.
type Use struct {
	Access
	// Sample is one whole name of a coarse use.
	Sample string `json:"sample,omitempty"`
	// Days has the oldest first.
	Days         []day    `json:"days"`
	Sources      []string `json:"sources,omitempty"`
	OtherSources bool     `json:"other_sources,omitempty"`
}

// day counts the requests of one day in UTC.
type day struct {
	Last  int64 `json:"t"` // in milliseconds
	Count int64 `json:"n"`
}

// Example returns a name that was really used.
func (u *Use) Example() string { return cmp.Or(u.Sample, u.Name) }

// Last returns when it last happened.
func (u *Use) Last() time.Time { return time.UnixMilli(u.Days[len(u.Days)-1].Last).UTC() }

// Count returns how often it happened since a time, with all of that time's day.
func (u *Use) Count(since time.Time) (count int64) {
	for _, d := range u.Days {
		if d.Last >= since.UnixMilli() {
			count += d.Count
		}
	}
	return count
}

func (u *Use) addDay(d day) {
	const length = int64(units.Day / time.Millisecond)
	i, found := slices.BinarySearchFunc(u.Days, d, func(a, b day) int { return cmp.Compare(a.Last/length, b.Last/length) })
	if found {
		u.Days[i] = day{max(u.Days[i].Last, d.Last), u.Days[i].Count + d.Count}
	} else if u.Days = slices.Insert(u.Days, i, d); len(u.Days) > maxDays {
		u.Days[1].Count += u.Days[0].Count
		u.Days = slices.Delete(u.Days, 0, 1)
	}
}

func (u *Use) addSource(source string) {
	switch {
	case slices.Contains(u.Sources, source):
	case source != "" && len(u.Sources) < maxSources:
		u.Sources = append(u.Sources, source)
	default:
		u.OtherSources = true
	}
}

func (u *Use) absorb(other *Use) {
	for _, d := range other.Days {
		u.addDay(d)
	}
	for _, source := range other.Sources {
		u.addSource(source)
	}
	u.OtherSources = u.OtherSources || other.OtherSources
}

// size is about its length as JSON, with room for its sources.
func (u *Use) size() int { return 160 + len(u.Name) + len(u.Sample) + 32*max(len(u.Days), 1) }

// Record is what one credential did. It is stored as JSON, which later releases must read.
type Record struct {
	Credential
	Traits
	// Last is the time of its latest request, even a denied one.
	Last time.Time `json:"last"`
	// Uses is filled from index when the record is stored.
	Uses []*Use `json:"uses"`

	index map[Access]*Use
	bytes int
	// floor is the size that the last coarsening left.
	floor int
}

// add takes a use over.
func (r *Record) add(u *Use) {
	if known := r.index[u.Access]; known != nil {
		r.bytes -= known.size()
		known.absorb(u)
		u = known
	} else if r.index == nil {
		r.index = map[Access]*Use{}
	}
	r.index[u.Access] = u
	r.bytes += u.size()
}

// merge adds another record of the same credential, which it leaves as it is.
func (r *Record) merge(other *Record) {
	if other.Last.Before(r.Last) {
		r.Traits = other.followedBy(r.Traits, r.Last)
	} else {
		r.Traits, r.Last = r.followedBy(other.Traits, other.Last), other.Last
	}
	for _, u := range other.index {
		copied := &Use{Access: u.Access, Sample: u.Sample}
		copied.absorb(u)
		r.add(copied)
	}
}

func decode(body string) (*Record, error) {
	r := new(Record)
	if err := json.Unmarshal([]byte(body), r); err != nil {
		return nil, err
	}
	r.Uses = slices.DeleteFunc(r.Uses, func(u *Use) bool { return u == nil || len(u.Days) == 0 })
	return r, nil
}

// mergeInto returns the row that has both this record and a stored one. A damaged one gives way.
func (r *Record) mergeInto(id, body string) database.UseRow {
	stored, err := decode(body)
	if err != nil {
		stored = &Record{Credential: r.Credential}
	}
	for _, u := range stored.Uses {
		if r.Last.Sub(u.Last()) < Retention {
			stored.add(u)
		}
	}
	stored.merge(r)
	stored.coarsen()
	stored.Uses = slices.SortedFunc(maps.Values(stored.index), func(a, b *Use) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), strings.Compare(a.Action, b.Action), cmp.Compare(a.Way, b.Way), strings.Compare(a.Sample, b.Sample))
	})
	var buckets []string
	for _, u := range stored.Uses {
		bucket, _ := SplitS3(u.Example())
		buckets = append(buckets, bucket)
	}
	text, _ := json.Marshal(stored) //nolint:errchkjson // texts, numbers and times of our own clock
	row := database.UseRow{
		ID: id, Owner: r.Owner, KeyID: r.Key, RoleID: r.RoleID, UsedAt: stored.Last,
		Buckets: "/" + strings.Join(slices.Compact(buckets), "/") + "/", Body: string(text),
	}
	if stored.Identity != nil {
		row.Provider = stored.Identity.Provider
	}
	return row
}

// SplitS3 returns the bucket and the key or prefix in a name. Both are empty if it is not in a bucket.
func SplitS3(name string) (bucket, key string) {
	if rest, isS3 := strings.CutPrefix(name, s3ARN); isS3 && rest != "*" {
		bucket, key, _ = strings.Cut(rest, "/")
	}
	return bucket, key
}
