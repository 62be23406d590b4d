package console

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/keylease/keylease/internal/aws/policy"
	"github.com/keylease/keylease/internal/base/apierr"
	"github.com/keylease/keylease/internal/service/iamrules"
	"github.com/keylease/keylease/internal/service/s3call"
	"github.com/keylease/keylease/internal/service/usage"
	"github.com/keylease/keylease/internal/state/audit"
	"github.com/keylease/keylease/internal/state/directory"
)

type bucketRow struct {
	Name    string
	Created time.Time `xml:"CreationDate"`
	Owner   who       `xml:"-"`
}

type ownershipView struct {
	Rows  []bucketRow
	Pager pager
	// Unlisted says why only the buckets that have an owner are shown.
	Unlisted *problem
}

func bucketsPage(q *request) error {
	owned, err := q.Owners.List(q.ctx(), q.call, q.caller)
	if err != nil {
		return err
	}
	var listed struct {
		Buckets []bucketRow `xml:"Buckets>Bucket"`
	}
	view := ownershipView{Unlisted: q.withheld(q.s3As(q.caller).Decode(&s3call.Request{Operation: "ListBuckets", Method: http.MethodGet}, &listed))}
	rows := map[string]bucketRow{}
	for _, row := range listed.Buckets {
		rows[row.Name] = row
	}
	for _, o := range owned {
		rows[o.Bucket] = bucketRow{o.Bucket, rows[o.Bucket].Created, whoIs(o.Owner, audit.Origin{})}
	}
	search := strings.ToLower(q.query("q"))
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		if strings.Contains(strings.ToLower(name+"\n"+rows[name].Owner.Name), search) {
			view.Rows = append(view.Rows, rows[name])
		}
	}
	view.Rows, view.Pager = pageOf(q, "/buckets", view.Rows)
	return q.show("buckets", "/buckets", "Buckets", view)
}

type bucketView struct {
	Name string
	// Owner is empty if there is none, and OwnerAs is how the form takes it.
	Owner   who
	OwnerAs string
	// Document is the policy if Stored, and else a start for one. Unread says why it could not be read.
	Document       string
	Stored, Public bool
	Warnings       []policy.Warning
	Unread         *problem
	Reach          *reachView
	Activity       activity
}

const starterBucketPolicy = `{
  "Version": "2012-10-17",
  "Statement": [
    {
      "Effect": "Allow",
      "Principal": {"AWS": "USER"},
      "Action": ["s3:GetObject", "s3:ListBucket"],
      "Resource": ["arn:aws:s3:::BUCKET", "arn:aws:s3:::BUCKET/*"]
    }
  ]
}`

func bucketPage(q *request) error {
	name := q.query("name")
	owned, err := q.Owners.Get(q.ctx(), q.call, q.caller, name)
	if err != nil {
		return err
	}
	view := bucketView{Name: name, Owner: whoIs(owned.Owner, audit.Origin{}), OwnerAs: shortARN(owned.Owner)}
	switch stored, err := q.onBucketPolicy("GetBucketPolicy", http.MethodGet, ""); {
	case err == nil && len(stored) == 0:
		view.Document = strings.NewReplacer("USER", iamrules.User.ARN(q.caller.View, "/", "NAME"), "BUCKET", name).Replace(starterBucketPolicy)
	case apierr.HasCode(err, "NoSuchBucket") && owned.Owner == "":
		return err
	case err != nil:
		view.Unread = q.withheld(err)
	default:
		view.Stored, view.Document = true, laidOut(string(stored))
		// Parsed as it is shown, so that a warning's line is the reader's.
		if parsed, err := policy.Parse([]byte(view.Document), policy.Options{Kind: policy.Bucket, AnyKey: true, Home: q.caller.View.Home(name)}); err == nil {
			view.Warnings, view.Public = parsed.Warnings(), parsed.IsPublic()
		}
	}
	view.Reach, view.Activity = q.reach(name), q.activityOf(usage.Subject{Kind: usage.OfBucket, Name: name}, "", name)
	if view.Reach != nil && view.Stored {
		view.Reach.Named = slices.Compact(slices.Sorted(slices.Values(append(view.Reach.Named, namesIn(view.Document, name)...))))
	}
	return q.show("bucket", "/buckets", name, view)
}

func (q *request) onBucketPolicy(operation, method, document string) ([]byte, error) {
	answer, err := q.s3As(q.caller).Do(&s3call.Request{
		Operation: operation, Method: method, Bucket: q.query("name"), Query: url.Values{"policy": {""}},
		Body: strings.NewReader(document), Length: int64(len(document)),
	})
	return answer.Body, err
}

func setBucketOwner(q *request) error {
	_, err := q.Owners.Set(q.ctx(), q.call, q.caller, q.query("name"), q.field("owner"))
	return q.finish(err, "saved", "/bucket", "name", q.query("name"))
}

func putBucketPolicy(q *request) error {
	name, document := q.query("name"), q.document("document")
	if !q.previews() {
		_, err := q.onBucketPolicy("PutBucketPolicy", http.MethodPut, document)
		if iamrules.Warnings(q.caller.View.Home(name), document, policy.Bucket) != nil {
			return q.finish(err, "warned", "/bucket", "name", name)
		}
		return q.finish(err, "saved", "/bucket", "name", name)
	}
	return q.showImpactOf(func(tx *directory.Tx) error {
		parsed, err := policy.Parse([]byte(document), policy.Options{Kind: policy.Bucket, Saving: true, Home: tx.Home(name)})
		if err != nil {
			return apierr.New(http.StatusBadRequest, "MalformedPolicy", "%v", err).Because(err)
		}
		directory.BucketPolicies.Put(tx, &directory.BucketPolicy{Bucket: name, Document: tx.Bind(directory.NewDocument(parsed))})
		return nil
	})
}

func deleteBucketPolicy(q *request) error {
	if !q.previews() {
		_, err := q.onBucketPolicy("DeleteBucketPolicy", http.MethodDelete, "")
		return q.finish(err, "deleted", "/bucket", "name", q.query("name"))
	}
	return q.showImpactOf(func(tx *directory.Tx) error {
		directory.BucketPolicies.Delete(tx, q.query("name"))
		return nil
	})
}
