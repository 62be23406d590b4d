package directory

import (
	"regexp"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/state/identity"
)

// BucketOwners holds whose each bucket is, by bucket. A bucket with no record is nobody's.
var BucketOwners = newTable("bucket-owner", exactCase, func(o *BucketOwner) string { return o.Bucket })

// BucketOwner lives and dies with its bucket.
type BucketOwner struct {
	Bucket string `json:"bucket"`
	Owner  Owner  `json:"owner"`
	// Since is when the bucket first had an owner.
	Since time.Time `json:"since"`
	// MadeHere says that the gateway's key made the bucket, so that the store lists it for as long as it exists.
	MadeHere bool `json:"made_here,omitempty"`
}

// Owner is KIND/ID. It holds an id and no name, so it follows a rename, and a later namesake inherits nothing.
type Owner string

// OwnerOfUser returns a local user as an owner.
func OwnerOfUser(u *User) Owner { return Owner("user/" + u.ID) }

// OwnerOfRole returns a role as an owner. All its sessions share what it owns.
func OwnerOfRole(r *Role) Owner { return Owner("role/" + r.ID) }

// OwnerOfSubject returns an outside identity, given as PROVIDER:SUBJECT, as an owner.
func OwnerOfSubject(id string) Owner { return Owner("subject/" + id) }

// OwnerOfProject returns a Keystone project, given as PROVIDER:PROJECT_ID, as an owner.
func OwnerOfProject(id string) Owner { return Owner("project/" + id) }

// OwnerOfIdentity returns the Keystone project in which an identity acts, or else its subject.
func OwnerOfIdentity(id *identity.Identity) Owner {
	if project, _ := id.Attribute("keystone:project_id"); len(project) == 1 {
		return OwnerOfProject(id.Provider + ":" + project[0])
	}
	return OwnerOfSubject(id.ID())
}

// OwnerOf returns a bucket's owner, or "".
func (v *View) OwnerOf(bucket string) Owner {
	if record := BucketOwners.Get(v, bucket); record != nil {
		return record.Owner
	}
	return ""
}

// LatestOwnerOf is OwnerOf for a request under way, which a lapsed lease does not end.
func (d *Directory) LatestOwnerOf(bucket string) Owner { return d.view.Load().OwnerOf(bucket) }

// SetOwner gives a bucket to an owner, or with "" to nobody. It writes nothing if that is so already.
func (tx *Tx) SetOwner(bucket string, owner Owner) {
	switch was := BucketOwners.Get(tx.View, bucket); {
	case owner == "":
		BucketOwners.Delete(tx, bucket)
	case was == nil:
		BucketOwners.Put(tx, &BucketOwner{Bucket: bucket, Owner: owner, Since: tx.Now})
	case was.Owner != owner:
		BucketOwners.Put(tx, &BucketOwner{Bucket: bucket, Owner: owner, Since: was.Since, MadeHere: was.MadeHere})
	}
}

// ARN names an owner as policies and people do. A user or role that has been deleted has only its id, as on AWS.
func (o Owner) ARN(v *View) string {
	kind, id, _ := strings.Cut(string(o), "/")
	switch kind {
	case "user":
		if user := UsersByID.First(v, id); user != nil {
			return v.UserARN(user)
		}
	case "role":
		if role := rolesByID.First(v, id); role != nil {
			return v.RoleARN(role)
		}
	case "subject", "project":
		return "arn:aws:keylease::" + v.account + ":" + string(o)
	}
	return id
}

// ownerConditions has one record once a stored policy tests ownership or an imported name. A node of the first release
// would take those keys for absent and skip a Deny; it stops at this record instead.
var ownerConditions = newTable("owner-conditions", exactCase, func(*struct{}) string { return "used" })

var ownerKeys = regexp.MustCompile(`:(?i:OwnsBucket|BucketOwner|ExposesData|ImportedName)[\\}]`)

func (tx *Tx) noteOwnerConditions(record []byte) {
	if ownerKeys.Match(record) && ownerConditions.Len(tx.View) == 0 {
		ownerConditions.Put(tx, &struct{}{})
	}
}
