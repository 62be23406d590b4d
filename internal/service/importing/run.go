package importing

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/keylease/keylease/internal/auth/authn"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/state/directory"
)

// The kinds of Change. They are stored too, in directory.Imported.
const (
	kindPolicy       = "policy"
	kindGroup        = "group"
	kindUser         = "user"
	kindRole         = "role"
	kindKey          = "key"
	kindGrant        = "grant"
	kindBucketPolicy = "bucket policy"
	kindBucketOwner  = "bucket owner"
)

const maxOldName = 1024

// ref is a thing of the plan.
type ref struct{ kind, oldName string }

func (r ref) String() string { return r.kind + " " + r.oldName }

// run is one application of a plan. It leaves the plan as it is, since it may be repeated.
type run struct {
	*Service
	*Request
	tx     *directory.Tx
	caller *authn.Principal
	report *Report

	// entities are the plan's users, groups, roles and policies, as they are or will be named here.
	entities map[ref]directory.Entity
	// usable has all that has been brought so far: true if it is here, so that other things may depend on it.
	usable map[ref]bool
	// public says that a bucket policy of the plan lets unsigned requests in.
	public bool
}

func newRun(s *Service, tx *directory.Tx, caller *authn.Principal, req *Request) *run {
	return &run{
		Service: s, Request: req, tx: tx, caller: caller, entities: map[ref]directory.Entity{}, usable: map[ref]bool{},
		report: &Report{
			DryRun: req.DryRun, Changes: []Change{}, LeftOut: append([]Omission{}, req.Plan.LeftOut...), ShortSecrets: []string{}, Settings: []Setting{},
		},
	}
}

func (r *run) apply() error {
	if err := r.checkProviders(); err != nil {
		return err
	}
	r.chooseNames()
	each(r.Plan.Policies, r.bringPolicy)
	each(r.Plan.Groups, r.bringGroup)
	each(r.Plan.Users, r.bringUser)
	each(r.Plan.Roles, r.bringRole)
	each(r.Plan.Grants, r.bringGrant)
	each(r.Plan.Keys, r.bringKey)
	each(r.Plan.Buckets, r.bringBucket)
	r.reportAbsent()
	r.reportSettings()
	return nil
}

func each[T any](items []T, bring func(*T)) {
	for i := range items {
		bring(&items[i])
	}
}

// item is one thing to bring.
type item struct {
	ref
	// asked is what the plan wants, and otherSecret says that the plan's secret is not the stored one.
	asked       any
	otherSecret bool
	// stored returns the record in its place, or nil.
	stored func() any
	// write makes or changes the record, or else refuses and changes nothing.
	write func() error
	// narrow, if set, takes from a record that cannot be written what the plan takes, and reports whether that was anything.
	narrow  func() bool
	affects []string
}

// bring writes an item unless that would undo someone else's work.
func (r *run) bring(it item) {
	if _, twice := r.usable[it.ref]; twice {
		r.leaveOut(it, "The export has it twice; the first counts.")
		return
	}
	if len(it.oldName) > maxOldName || strings.ContainsFunc(it.oldName, unicode.IsControl) {
		r.leaveOut(it, fmt.Sprintf("Its name is not one line of %d bytes at most.", maxOldName))
		return
	}
	last, stored, asked := r.lastImport(it.ref), it.stored(), digest(it.asked)
	r.usable[it.ref] = false
	switch {
	case last == nil && stored != nil:
		r.leaveOut(it, "keylease has one already, which stays as it is. To take the store's, delete that one and import again.")
	case last != nil && stored == nil && !r.RestoreDeleted:
		r.leaveOut(it, "It has been deleted here since it was imported; --restore-deleted brings it again.")
	case stored != nil && last.Asked == asked && last.Narrowed == "" && !it.otherSecret:
		r.usable[it.ref] = true
		r.report.Unchanged++
	case stored != nil && last.Stored != digest(stored):
		r.usable[it.ref] = true
		r.leaveOut(it, "It has been changed here and also in the store, and stays as it is here, which may allow what the store now refuses. "+
			"Make the store's change by hand.")
		r.narrow(it, last, asked)
	default:
		if err := it.write(); err != nil {
			r.leaveOut(it, apierr.From(err).Message)
			r.narrow(it, last, asked)
			return
		}
		r.usable[it.ref] = true
		r.record(it, asked, stored == nil)
	}
}

// narrow follows the store in taking access away, once for each change there.
func (r *run) narrow(it item, last *directory.Imported, asked string) {
	if it.narrow == nil || last == nil || last.Asked == asked || last.Narrowed == asked || it.stored() == nil {
		return
	}
	untouched := last.Stored == digest(it.stored())
	if !it.narrow() {
		return
	}
	now := *last
	if now.Narrowed = asked; untouched {
		now.Stored = digest(it.stored())
	}
	directory.Imports.Put(r.tx, &now)
	r.report.Changes = append(r.report.Changes, Change{Action: "update", Kind: it.kind, Name: it.oldName})
}

func (r *run) lastImport(of ref) *directory.Imported {
	return directory.Imports.Get(r.tx.View, directory.ImportedID(r.Plan.Site, of.kind, of.oldName))
}

func (r *run) record(it item, asked string, created bool) {
	entity, named := r.entities[it.ref]
	directory.Imports.Put(r.tx, &directory.Imported{
		Site: r.Plan.Site, Kind: it.kind, OldName: it.oldName, Name: entity.Name, ID: entity.ID, Asked: asked, Stored: digest(it.stored()),
	})
	change := Change{Action: "update", Kind: it.kind, Name: it.oldName}
	if created {
		change.Action = "create"
	}
	if named && entity.Name != it.oldName {
		change.Name, change.OldName = entity.Name, it.oldName
	}
	r.report.Changes = append(r.report.Changes, change)
}

func (r *run) leaveOut(it item, why string) {
	r.report.LeftOut = append(r.report.LeftOut, Omission{What: it.String(), Why: why, Affects: it.affects})
}

// need refuses what depends on something that is not here, since that may have held a Deny.
func (r *run) need(kind, oldName string) (directory.Entity, error) {
	needed := ref{kind, oldName}
	if !r.usable[needed] {
		return directory.Entity{}, apierr.Validation("It depends on %s, which does not come.", needed)
	}
	return r.entities[needed], nil
}

// reportAbsent deletes nothing: the store's keys are removed on purpose once a site has moved.
func (r *run) reportAbsent() {
	var keys, others []string
	for last := range r.tx.ImportsOf(r.Plan.Site) {
		gone := ref{last.Kind, last.OldName}
		switch _, planned := r.usable[gone]; {
		case planned || last.Kind == kindPolicy || !r.stillHere(last): // a policy gives nothing by itself
		case last.Kind == kindKey:
			keys = append(keys, gone.String())
		default:
			others = append(others, gone.String())
		}
	}
	r.reportFirst("other deletions", "An earlier import brought these, and this export lacks them. They stay in force; delete here what should end.", others...)
	r.reportFirst("deleted keys", "An earlier import brought these, and this export lacks them. They still work here; end each with 'keylease key delete'.", keys...)
}

// reportFirst puts an omission, if it affects anyone, ahead of the translator's.
func (r *run) reportFirst(what, why string, affects ...string) {
	if affects != nil {
		r.report.LeftOut = slices.Insert(r.report.LeftOut, 0, Omission{What: what, Why: why, Affects: affects})
	}
}

func (r *run) stillHere(last *directory.Imported) bool {
	switch last.Kind {
	case kindKey:
		return directory.Keys.Get(r.tx.View, last.OldName) != nil
	case kindGrant:
		return directory.Grants.Get(r.tx.View, last.OldName) != nil
	case kindBucketPolicy:
		return directory.BucketPolicies.Get(r.tx.View, last.OldName) != nil
	case kindBucketOwner:
		return r.tx.OwnerOf(last.OldName) != ""
	}
	return r.importedEntity(last) != nil
}

func (r *run) reportSettings() {
	hasKeys := len(r.Plan.Keys) > 0
	wanted := []struct {
		needed bool
		Setting
	}{
		{hasKeys && !r.ManagedKeys, Setting{"managed_keys.enabled", "Imported keys are refused without it."}},
		{hasKeys && !r.ListVisibleBuckets, Setting{"s3.list_visible_buckets", "Keys see their own buckets in 'aws s3 ls', as they did."}},
		{hasKeys && !r.IgnoreACLGrants, Setting{"s3.ignore_acl_grants", "Only if an application sends an ACL such as public-read, which is otherwise refused."}},
		{r.public && !r.AllowAnonymous, Setting{"allow_anonymous", "Public buckets answer unsigned requests, as they did."}},
	}
	for _, setting := range wanted {
		if setting.needed {
			r.report.Settings = append(r.report.Settings, setting.Setting)
		}
	}
	if len(r.StoreKeyIDs) > 1 {
		r.reportFirst("the limit to one store", "This server has several backends, and policies and owners go by a bucket's name alone. A wildcard reaches "+
			"the other stores' buckets too, and so does a name that is routed there; deny the imported users those buckets.", "every key")
	}
	if r.IAM.Decider.Outside != nil {
		r.reportFirst("every Allow", "Ranger or OPA grants S3 requests on this server, so the imported policies can only deny; write the grants there.", "every key")
	}
}

func digest(value any) string {
	encoded, _ := json.Marshal(value) // plans and records are JSON already
	sum := sha256.Sum256(encoded)
	return base64.RawStdEncoding.EncodeToString(sum[:16])
}

// orNil keeps a nil pointer from becoming a value.
func orNil[T any](record *T) any {
	if record == nil {
		return nil
	}
	return record
}
