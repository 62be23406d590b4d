package s3op

import (
	"slices"
	"strings"
)

// Feature is something that makes a store act with the gateway's own key, where no policy of ours
// is asked. A backend has none unless its settings allow it.
type Feature string

const (
	replication   Feature = "replication"
	logging       Feature = "logging"
	notifications Feature = "notifications"
	inventory     Feature = "inventory"
	analytics     Feature = "analytics"
	website       Feature = "website"
	autoExtract   Feature = "auto_extract"
)

// Features lists them all.
var Features = []Feature{replication, logging, notifications, inventory, analytics, website, autoExtract}

var (
	identified = []string{"id"}
	paged      = []string{"continuation-token"}
)

// featureTable is the operations that are served only where their feature is allowed.
var featureTable = slices.Concat(
	needing(replication,
		&Operation{Name: "GetBucketReplication", Method: get, action: "s3:GetReplicationConfiguration"},
		&Operation{Name: "PutBucketReplication", Method: put, action: "s3:PutReplicationConfiguration", headers: lockTokenHeader, Payload: Opaque},
		&Operation{Name: "DeleteBucketReplication", Method: del, action: "s3:PutReplicationConfiguration"},
	),
	needing(logging,
		&Operation{Name: "GetBucketLogging", Method: get, action: "s3:GetBucketLogging"},
		&Operation{Name: "PutBucketLogging", Method: put, action: "s3:PutBucketLogging", Payload: Opaque},
	),
	needing(notifications,
		&Operation{Name: "GetBucketNotificationConfiguration", Method: get, selector: "notification", action: "s3:GetBucketNotification"},
		&Operation{
			Name: "PutBucketNotificationConfiguration", Method: put, selector: "notification", action: "s3:PutBucketNotification",
			headers: notificationHeader, Payload: Opaque,
		},
	),
	needing(inventory, configurationsByID("Inventory")...),
	needing(analytics, configurationsByID("Analytics")...),
	needing(website,
		&Operation{Name: "GetBucketWebsite", Method: get, action: "s3:GetBucketWebsite"},
		&Operation{Name: "PutBucketWebsite", Method: put, action: "s3:PutBucketWebsite", Payload: Opaque},
		&Operation{Name: "DeleteBucketWebsite", Method: del, action: "s3:DeleteBucketWebsite"},
	),
)

// needing completes a feature's operations, whose selector is its name unless they have another.
func needing(feature Feature, operations ...*Operation) []*Operation {
	for _, op := range operations {
		if op.Scope, op.feature = OnBucket, feature; op.selector == "" {
			op.selector = string(feature)
		}
	}
	return operations
}

// configurationsByID returns the operations on a kind of configuration of which a bucket has several.
func configurationsByID(kind string) []*Operation {
	name := kind + "Configuration"
	return []*Operation{
		{Name: "ListBucket" + name + "s", Method: get, action: "s3:Get" + name, parameters: paged},
		{Name: "GetBucket" + name, Method: get, byID: true, action: "s3:Get" + name, parameters: identified},
		{Name: "PutBucket" + name, Method: put, action: "s3:Put" + name, parameters: identified, required: "id", Payload: Opaque},
		{Name: "DeleteBucket" + name, Method: del, action: "s3:Put" + name, parameters: identified, required: "id"},
	}
}

// CheckFeatures refuses a request that needs a feature other than those allowed.
func (r *Request) CheckFeatures(allowed []Feature) error {
	needed := r.Op.feature
	if r.extracts {
		needed = autoExtract
	}
	if needed == "" || slices.Contains(allowed, needed) {
		return nil
	}
	return notImplemented("keylease refuses the feature %s, because the store would act with the gateway's own key. "+
		"An operator can list it in a remote backend's allow_features.", needed)
}

// extractHeader has MinIO read inside an archive.
const extractHeader = "X-Minio-Extract"

func asksToExtract(name string) bool {
	return name == "X-Amz-Meta-Snowball-Auto-Extract" || name == extractHeader || strings.HasPrefix(name, "X-Amz-Meta-Minio-Snowball-")
}

// ArchiveAccess returns what a request needs besides its own access if the store is to unpack an archive.
// The archive names the keys, so the caller must have the right to any key of the bucket.
func (r *Request) ArchiveAccess() (access Access, needed bool) {
	unknown := Object{Bucket: r.Bucket, Key: anyKey}
	switch {
	case !r.extracts:
		return Access{}, false
	case r.Op.action == putObject.action:
		return r.accessTo(unknown, ""), true
	}
	return Access{Object: unknown, Action: "s3:GetObject"}, true
}
