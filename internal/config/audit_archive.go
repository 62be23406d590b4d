package config

import (
	"path"
	"regexp"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/units"
)

var newBucketShape = regexp.MustCompile(`^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$`)

// writingFeatures have a store write to whichever bucket a caller's document names.
var writingFeatures = []s3op.Feature{"replication", "logging", "inventory", "analytics"}

// AuditArchive is the bucket to which the trail is shipped, if there is one.
type AuditArchive struct {
	Bucket    string        `yaml:"bucket"`
	Retention time.Duration `yaml:"retention"`
	// MaxBacklog is the disk that events may take while they wait for the store.
	MaxBacklog units.Size `yaml:"max_backlog"`
}

// SetDefaults implements strictyaml.Defaulter.
func (a *AuditArchive) SetDefaults() { a.Retention, a.MaxBacklog = 400*units.Day, units.GiB }

// Validate implements strictyaml.Validator.
func (a *AuditArchive) Validate(r *Report) {
	if a.Bucket != "" && !newBucketShape.MatchString(a.Bucket) {
		r.Errorf("bucket", "want a bucket's name: 3 to 63 lower-case letters, digits, dots and hyphens")
	}
	requirePositive(r, "retention", a.Retention)
	requirePositive(r, "max_backlog", a.MaxBacklog)
}

func (c *Config) checkArchiveStore(r *Report) {
	const key = "audit.archive.bucket"
	bucket := c.Audit.Archive.Bucket
	if bucket == "" {
		return
	}
	at := slices.IndexFunc(c.Backends, func(b Backend) bool {
		return slices.ContainsFunc(b.Buckets, func(pattern string) bool {
			matched, _ := path.Match(pattern, bucket) // the backend reports a malformed one
			return matched
		})
	})
	if at < 0 {
		r.Errorf(key, "no backend serves this bucket; add it to a backend's buckets")
		return
	}
	// Several backends may be one store, each for some of its buckets.
	for _, backend := range c.Backends {
		for _, feature := range backend.AllowFeatures {
			if backend.Endpoint == c.Backends[at].Endpoint && slices.Contains(writingFeatures, feature) {
				r.Errorf(key, "with %s a caller could have backend %s write into the archive; remove it from allow_features, or use another store",
					feature, backend.Name)
			}
		}
	}
}
