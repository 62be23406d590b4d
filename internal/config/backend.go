package config

import (
	"regexp"
	"slices"
	"time"

	"github.com/keylease/keylease/internal/aws/s3op"
	"github.com/keylease/keylease/internal/base/secret"
	"github.com/keylease/keylease/internal/base/strictyaml"
)

// Values of Backend.Checksums.
const (
	ChecksumsAuto    = "auto"
	ChecksumsTrailer = "trailer"
	ChecksumsNone    = "none"
)

const (
	everyBucket = "*"
	builtinName = "builtin"
)

var bucketPatternShape = regexp.MustCompile(`^[\w.*?-]+$`)

// Backend is one S3 store, and the buckets that are routed to it.
type Backend struct {
	Name      string   `yaml:"name"`
	Builtin   bool     `yaml:"builtin"`
	Buckets   []string `yaml:"buckets"`
	ExactKeys bool     `yaml:"exact_keys"`

	Endpoint          string         `yaml:"endpoint"`
	Region            string         `yaml:"region"`
	AccessKeyID       secret.String  `yaml:"access_key_id"`
	SecretAccessKey   secret.String  `yaml:"secret_access_key"`
	DefaultChain      bool           `yaml:"default_chain"`
	CAFile            string         `yaml:"ca_file"`
	ConnectTimeout    time.Duration  `yaml:"connect_timeout"`
	ResponseTimeout   time.Duration  `yaml:"response_timeout"`
	Checksums         string         `yaml:"checksums"`
	AllowInsecureHTTP bool           `yaml:"allow_insecure_http"`
	AllowFeatures     []s3op.Feature `yaml:"allow_features"`
}

// builtinKeys are the only keys that apply to the built-in store.
var builtinKeys = []string{"name", "builtin", "buckets", "exact_keys"}

// SetDefaults implements strictyaml.Defaulter.
func (b *Backend) SetDefaults() {
	b.Buckets = []string{everyBucket}
	b.Region = defaultRegion
	b.ConnectTimeout, b.ResponseTimeout = 5*time.Second, time.Minute
	b.Checksums = ChecksumsAuto
}

// Validate implements strictyaml.Validator.
func (b *Backend) Validate(r *Report) {
	if b.Builtin {
		b.validateBuiltin(r)
	} else {
		b.validateRemote(r)
	}
	requireName(r, "name", b.Name)
	if len(b.Buckets) == 0 {
		r.Errorf("buckets", `list at least one bucket name or pattern; "*" is every bucket`)
	}
	for i, pattern := range b.Buckets {
		if !bucketPatternShape.MatchString(pattern) {
			r.Errorf(strictyaml.Index("buckets", i), "want one bucket name, in which * and ? are wildcards")
		}
	}
}

func (b *Backend) validateBuiltin(r *Report) {
	if b.Name == "" {
		b.Name = builtinName
	}
	if !r.IsSet("exact_keys") {
		b.ExactKeys = true
	}
	for _, key := range strictyaml.Keys[Backend]() {
		if r.IsSet(key) && !slices.Contains(builtinKeys, key) {
			r.Errorf(key, "does not apply to the built-in store; remove it, or remove builtin")
		}
	}
}

func (b *Backend) validateRemote(r *Report) {
	endpoint := requireSecureURL(r, "endpoint", b.Endpoint, b.AllowInsecureHTTP)
	if endpoint != nil && (endpoint.Path != "" && endpoint.Path != "/" || endpoint.RawQuery != "" || endpoint.Fragment != "") {
		r.Errorf("endpoint", "want only a scheme, host and port; bucket names go in buckets")
	}
	switch hasID, hasSecret := !b.AccessKeyID.IsZero(), !b.SecretAccessKey.IsZero(); {
	case b.DefaultChain && (hasID || hasSecret):
		r.Errorf("default_chain", "a static key is set too; keep one source of credentials")
	case !b.DefaultChain && (!hasID || !hasSecret):
		r.Errorf("", "set access_key_id and secret_access_key (or secret_access_key_file), or default_chain")
	}
	require(r, "region", b.Region)
	requirePositive(r, "connect_timeout", b.ConnectTimeout)
	requirePositive(r, "response_timeout", b.ResponseTimeout)
	if !slices.Contains([]string{ChecksumsAuto, ChecksumsTrailer, ChecksumsNone}, b.Checksums) {
		r.Errorf("checksums", "want auto, trailer or none")
	}
	for i, feature := range b.AllowFeatures {
		if key := strictyaml.Index("allow_features", i); slices.Contains(s3op.Features, feature) {
			r.Warnf(key, "with %s the store acts with keylease's own key, where no policy is asked", feature)
		} else {
			r.Errorf(key, "want one of %v", s3op.Features)
		}
	}
}

func (c *Config) settleBackends(r *Report) {
	if len(c.Backends) == 0 {
		c.Backends = []Backend{{Name: builtinName, Builtin: true, Buckets: []string{everyBucket}, ExactKeys: true}}
	}
	requireUnique(r, "backends", c.Backends, "name", func(b Backend) string { return b.Name })
	builtin := slices.IndexFunc(c.Backends, func(b Backend) bool { return b.Builtin })
	catchAll := slices.IndexFunc(c.Backends, func(b Backend) bool { return slices.Contains(b.Buckets, everyBucket) })
	for i, backend := range c.Backends {
		key := strictyaml.Index("backends", i)
		if backend.Builtin && i > builtin {
			r.Errorf(key, "there is only one built-in store; list all its buckets in backends[%d]", builtin)
		}
		if catchAll >= 0 && i > catchAll {
			r.Errorf(key, "never used, because backends[%d] takes every bucket and the first match wins; "+
				"move that one last, or narrow its buckets", catchAll)
		}
	}
}
